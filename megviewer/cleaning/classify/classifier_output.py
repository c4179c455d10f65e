"""What the labellers make of a decomposition, and how that stands to our own suggestions."""

from dataclasses import dataclass

from megviewer import entry_points
from megviewer.cleaning.classify import iclabel
from megviewer.cleaning.classify.classes import ANY_BRAIN, BRAIN, EPILEPTIFORM, OTHER
from megviewer.cleaning.classify.suggestion import SURE, Suggestion

# Chosen by judgement; the same level at which the benchmark takes a labeller to be sure.
LABELLER_SURE = 0.8


def labeller_names() -> list[str]:
    """ICLabel, and then the plug-ins, none of which is imported for this."""
    plugins = entry_points.declared(entry_points.LABELLER_GROUP, built_in=False)
    return list(dict.fromkeys([iclabel.NAME, *(entry.name for entry in plugins)]))


def family(name: str) -> str:
    """One of our classes among a labeller's, which do not tell rhythms apart."""
    return ANY_BRAIN if name in (*BRAIN, EPILEPTIFORM) else name


@dataclass(frozen=True)
class Prediction:
    """One labeller's. ICLabel's also carries those of the plug-ins."""

    labeller: str
    probabilities: tuple[dict[str, float], ...] = ()  # for each component; none if it did not run
    doubts: tuple[str, ...] = ()  # how these components lie outside its training
    refusal: str = ""  # why it did not run
    plugins: tuple["Prediction", ...] = ()

    @property
    def answers(self) -> dict[str, "Prediction"]:
        """Those that have probabilities, by labeller."""
        return {each.labeller: each for each in (self, *self.plugins) if each.probabilities}

    def ranked(self, component: int) -> list[tuple[str, float]]:
        return sorted(self.probabilities[component].items(), key=lambda item: -item[1])

    def in_words(self, component: int) -> str:
        """The likely classes, the likeliest first."""
        ranked = self.ranked(component)
        return ", ".join(f"{name} {p:.0%}" for name, p in ranked if round(100 * p))

    @property
    def caveat(self) -> str:
        """A sentence for each labeller that refused or is in doubt."""
        sentences = []
        for each in (*self.plugins, self):
            if each.refusal:
                sentences.append(f"{each.labeller} was not asked: {each.refusal}.")
            elif each.doubts:
                doubts = "; ".join(each.doubts)
                sentences.append(f"{each.labeller} is outside its training: {doubts}.")
        return " ".join(sentences)

    def _contradicts(self, component: int, ours: Suggestion) -> bool:
        name, probability = self.ranked(component)[0]
        if ours.confidence < SURE or probability < LABELLER_SURE or OTHER in (name, ours.name):
            return False
        # It has no class for drift, so any artefact will do for that.
        return name == ANY_BRAIN if ours.name == "drift" else name != family(ours.name)

    def beside(self, component: int, ours: Suggestion) -> Suggestion:
        """Our suggestion with the probabilities. A labeller can ask for review, and no more.

        It has no class for spikes, so it never changes a name, nor clears a doubt of ours.
        """
        weighed = Suggestion(*ours)  # a copy, since ours are cached
        for labeller, answer in self.answers.items():
            if not weighed.review and answer._contradicts(component, ours):
                name, probability = answer.ranked(component)[0]
                reason = f"{ours.reason}; but {labeller} says {name} ({probability:.0%}): review it"
                weighed = ours._replace(reason=reason, review=True)
        weighed.mixture = ours.mixture
        weighed.labellers = {
            labeller: dict(answer.probabilities[component])
            for labeller, answer in self.answers.items()
        }
        weighed.probabilities = weighed.labellers.get(self.labeller)
        return weighed
