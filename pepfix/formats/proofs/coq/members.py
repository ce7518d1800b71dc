"""A class in Coq: the variables that make up a member of it, and the definitions that it meets."""

from pepfix.checkers import classes
from pepfix.checkers.theorem.claim import STATED_NAMES, Class
from pepfix.checkers.theorem.formulas import Name, Relation
from pepfix.checkers.theorem.runs import SETUP
from pepfix.formats.proofs.coq import trees
from pepfix.formats.proofs.coq.trees import Comparison
from pepfix.formats.proofs.coq.wording import Wording

PAIR_KINDS = {name: "scalar" if name.startswith("f") else "vector" for name in STATED_NAMES}


class Member:
    def __init__(self, class_: Class, wording: Wording) -> None:
        self.class_, self.wording, self.word = class_, wording, wording.word(class_.name, "class")
        self.given = {key: wording.argument(value, SETUP, "number") for key, value in class_.given.items()}

    @property
    def image(self) -> str:
        return self.wording.image(self.class_.name)

    @property
    def partner(self) -> str:
        """The name of the operator that a transpose belongs to."""
        names = list(self.wording.claim.classes)
        return names[names.index(self.class_.name) - 1]

    def _own(self, role: str) -> str:
        return self.wording.word(self.class_.name, role)

    def variables(self) -> dict[str, str]:
        """Each with its type."""
        kind = self.class_.kind
        found = {self.word: "H -> R"} if kind in classes.WITH_VALUES else {}
        if self.class_.is_single_valued:
            return found | {self.image: "H -> H"}
        if kind == "indicator":
            return {self.word: "H -> Prop"}
        return found | ({self._own("dom"): "H -> Prop"} if "mu" in self.given else {self.relation: "H -> H -> Prop"})

    @property
    def relation(self) -> str:
        """What holds of a point and a subgradient or image there."""
        if self.class_.is_single_valued:
            return f"(graph {self.image})"
        if self.class_.kind == "function":
            mu = self.given.get("mu")
            return self._own("sub") if mu is None else f"(subgradient {mu} {self._own('dom')} {self.word})"
        return f"(normal {self.word})" if self.class_.kind == "indicator" else self.word

    def contains(self, point: str, image: str) -> str:
        """Both texts can be arguments."""
        if self.class_.is_single_valued:
            return f"{self.image} {point} = {image}"
        return f"{self.relation.removeprefix('(').removesuffix(')')} {point} {image}"

    def hypotheses(self) -> dict[str, str]:
        """The key is "class" for what the kind says, and otherwise the name of a parameter or a stated inequality."""
        given, word, kind = self.given, self.word, self.class_.kind
        mu, L, found = given.get("mu"), given.get("L"), {}
        match kind:
            case "function":
                if mu is not None:
                    smooth = L is not None and f"smooth {mu} {L} {word} {self.image}"
                    found["class"] = smooth or f"convex {mu} {self._own('dom')} {word}"
                if "lipschitz" in given:
                    found["lipschitz"] = f"no_longer_than {given['lipschitz']} {self.relation}"
            case "indicator":
                found["class"] = f"convex_set {word}"
                if "diameter" in given:
                    found["diameter"] = f"diameter_at_most {given['diameter']} {word}"
            case "operator":
                found = {key: f"{key} {value} {self.relation}" for key, value in given.items()}
            case "quadratic":
                found["class"] = f"quadratic {mu} {L} {word} {self.image}"
            case "symmetric":
                found["class"] = f"symmetric_operator {mu} {L} {word}"
            case "transpose":
                found["class"] = f"transposes {self.wording.word(self.partner, 'class')} {word}"
            case _:
                found["class"] = f"{'skew' if kind == 'skew' else 'bounded'}_operator {L} {word}"
        return found | {f"stated-{count}": self._stated(each) for count, each in enumerate(self.class_.stated, 1)}

    def stated_comparison(self, relation: Relation) -> Comparison:
        return trees.comparison_of(relation, self.wording.kinds | PAIR_KINDS)

    def _stated(self, relation: Relation) -> str:
        def name(name: Name) -> str:
            if name.name not in PAIR_KINDS:
                return self.wording.name(name, SETUP)
            return f"{self.word} x{name.name[1:]}" if PAIR_KINDS[name.name] == "scalar" else name.name

        text = self.wording.printer(SETUP)._replace(name=name).comparison(self.stated_comparison(relation))
        return f"(forall x_i g_i x_j g_j, {self.contains('x_i', 'g_i')} -> {self.contains('x_j', 'g_j')} -> {text})"
