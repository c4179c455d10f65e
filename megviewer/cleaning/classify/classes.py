"""The classes that a component can have."""

DETECTED = ("ocular", "cardiac", "line", "muscle", "drift", "sensor")  # by automatic cleaning
ARTEFACTS = (*DETECTED, "environment")
EPILEPTIFORM = "epileptiform"  # a shape, not a diagnosis; no rule ever removes it
ANY_BRAIN = "brain"  # with no rhythm or response that would name it
BRAIN = ("delta", "theta", "alpha", "beta", "gamma", "evoked", ANY_BRAIN)
OTHER = "other"
CLASSES = (*ARTEFACTS, *BRAIN, OTHER, EPILEPTIFORM)
# The artefacts that can be told within a mixed component, and taken from it.
PART_IN_WORDS = {"line": "line noise", "ocular": "eye movement", "cardiac": "heartbeat"}
# The events that the detectors are sure of. Saved fits hold these names.
BLINK, GAZE_SHIFT, BEAT, BURST, POP = "blink", "gaze shift", "beat", "muscle", "pop"
CLASS_OF_EVENT = {
    BLINK: "ocular", GAZE_SHIFT: "ocular", BEAT: "cardiac", BURST: "muscle", POP: "sensor",
}  # fmt: skip
# In Hz: the conventional EEG bands. Gamma has no agreed top, so that is chosen by judgement.
RHYTHMS = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 90)}
