"""What a trained labeller makes of a decomposition, and how that stands to our own suggestions."""

from dataclasses import dataclass

from megviewer.cleaning.classify.classes import ANY_BRAIN, BRAIN, OTHER
from megviewer.cleaning.classify.suggestion import SURE, Suggestion

# Chosen by judgement; the same level at which the benchmark takes a labeller to be sure.
LABELLER_SURE = 0.8
_WORTH_NAMING = 0.005  # less would read as 0%


def family(name: str) -> str:
    """One of our classes among a labeller's, which do not tell rhythms apart."""
    return ANY_BRAIN if name in BRAIN else name


@dataclass(frozen=True)
class Prediction:
    labeller: str
    probabilities: tuple[dict[str, float], ...] = ()  # for each component; none if it did not run
    doubts: tuple[str, ...] = ()  # how these components lie outside its training
    refusal: str = ""  # why it did not run

    def ranked(self, component: int) -> list[tuple[str, float]]:
        return sorted(self.probabilities[component].items(), key=lambda item: -item[1])

    def in_words(self, component: int) -> str:
        """The likely classes, the likeliest first."""
        likely = [each for each in self.ranked(component) if each[1] >= _WORTH_NAMING]
        return ", ".join(f"{name} {probability:.0%}" for name, probability in likely)

    @property
    def caveat(self) -> str:
        """A sentence, if there is anything to say."""
        if self.refusal:
            return f"{self.labeller} was not asked: {self.refusal}."
        doubts = "; ".join(self.doubts)
        return doubts and f"{self.labeller} is outside its training: {doubts}."

    def _contradicts(self, component: int, own: Suggestion) -> bool:
        name, probability = self.ranked(component)[0]
        if own.confidence < SURE or probability < LABELLER_SURE or OTHER in (name, own.name):
            return False
        # It has no class for drift, so any artefact will do for that.
        return name == ANY_BRAIN if own.name == "drift" else name != family(own.name)

    def beside(self, component: int, own: Suggestion) -> Suggestion:
        """Our suggestion with the probabilities. A labeller can ask for review, and no more.

        It has no class for spikes, so it never changes a name, nor clears a doubt of ours.
        """
        if not self.probabilities:
            return own
        if not own.review and self._contradicts(component, own):
            name, probability = self.ranked(component)[0]
            reason = f"{own.reason}; but {self.labeller} says {name} ({probability:.0%}): review it"
            own = own._replace(reason=reason, review=True)
        return own.with_probabilities(self.probabilities[component])
