"""The classes that a component can have."""

ARTEFACTS = ("ocular", "cardiac", "line", "muscle", "drift", "sensor")
ANY_BRAIN = "brain"  # with no rhythm or response that would name it
BRAIN = ("delta", "theta", "alpha", "beta", "gamma", "evoked", ANY_BRAIN)
OTHER = "other"
CLASSES = (*ARTEFACTS, *BRAIN, OTHER)
# In Hz: the conventional EEG bands. Gamma has no agreed top, so that is chosen by judgement.
RHYTHMS = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 90)}
