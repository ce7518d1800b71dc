"""The scalars of a model's program.

They are the model's own, except that a function's value gives way to the φ of its curvature condition, which makes each
pair's inequality one inner product. An evaluation with a twin has the excess of its φ over the least that the twin
allows. So a row between twins holds only their differences.
"""

from pepfix.analysis.model.sparse_rows import Form
from pepfix.analysis.model.vectors import Vectors
from pepfix.models.algebra import Scalar
from pepfix.models.classes import Condition
from pepfix.models.statement import Record


def curvature(record: Record) -> Condition | None:
    return next((condition for condition in record.class_.conditions if condition.name == "curvature"), None)


class Scalars:
    def __init__(self, vectors: Vectors, count: int) -> None:
        self._vectors, self._basis = vectors, vectors.basis
        self.values = [Form(scalars={index: 1}) for index in range(count)]
        """Each of the model's scalars, in the program's."""
        self.levels: dict[int, tuple[int, int]] = {}
        """For each scalar that stands for a φ or its excess, its record and evaluation."""
        records = enumerate(self._basis.records)
        self._curvatures = {n: condition for n, r in records if r.evaluations and (condition := curvature(r))}
        taken = {index for number in self._curvatures for index in self._reference_value(number).values}
        for number in self._curvatures:
            self._replace_values(number, taken)

    def form(self, scalar: Scalar) -> Form:
        form = Form(constant=scalar.constant)
        for (left, right), weight in scalar.products.items():
            if all(pair := (self._vectors.of_node(left), self._vectors.of_node(right))):
                form.add(Form({pair: weight}))
        for index, weight in scalar.values.items():
            form.add(self.values[index], weight)
        return form

    def in_condition(self, number: int, condition: Condition) -> list[Form]:
        """The value of each evaluation as this condition takes it, and then the same as measured from its twin."""
        if condition is not self._curvatures.get(number):
            return [self.form(value) for _, _, value in self._basis.records[number].evaluations] * 2
        twinned = list(enumerate(self._vectors.has_twin(number).tolist()))
        return [self._level(number, index) for index, _ in twinned] + [
            self._level(number, index).add(self._least_level(number, index), -1) if has_twin else Form()
            for index, has_twin in twinned
        ]

    def _replace_values(self, number: int, taken: set[int]) -> None:
        has_twin = self._vectors.has_twin(number)
        for index, (_, _, value) in enumerate(self._basis.records[number].evaluations):
            if (scalar := _lone_scalar(value)) is not None and scalar not in taken:
                taken.add(scalar)
                self.values[scalar].add(self._beside_level(number, index))
                self.levels[scalar] = number, index
                if has_twin[index]:
                    self.values[scalar].add(self._least_level(number, index))

    def _reference_value(self, number: int) -> Scalar:
        record, reference = self._basis.records[number], self._basis.references[number]
        assert reference is not None
        return Scalar(reference.x.tape) if reference.solution is None else record.evaluations[reference.solution].f

    def _beside_level(self, number: int, index: int) -> Form:
        """f − φ for one evaluation: the reference's value, its tangent, and the condition's offset."""
        vectors, reference = self._vectors, self._basis.references[number]
        assert reference is not None
        form = self.form(self._reference_value(number))
        products = [(vectors.of_node(reference.g.node), int(vectors.moves[number].x[index]), reference.g.scale)]
        for weight, a, b in self._curvatures[number].offset:
            vector = int(vectors.side(number, a, b)[index])
            products.append((vector, vector, weight))
        for left, right, weight in products:
            if left and right:
                form.add(Form({(left, right): weight}))
        return form

    def _level(self, number: int, index: int) -> Form:
        """The φ of one evaluation."""
        value = self._basis.records[number].evaluations[index].f
        scalar, has_twin = _lone_scalar(value), self._vectors.bases[number][index] != index
        if scalar is not None and self.levels.get(scalar) == (number, index) and not has_twin:
            return Form(scalars={scalar: 1})
        return self.form(value).add(self._beside_level(number, index), -1)

    def _least_level(self, number: int, index: int) -> Form:
        """The least φ that the curvature condition allows an evaluation, given its twin."""
        vectors, twin = self._vectors, int(self._vectors.bases[number][index])
        [((_, _, c, d), (a, b, _, _))] = self._curvatures[number].products
        pair = int(vectors.side(number, -c, -d)[twin]), int(vectors.side(number, a, b, "twin")[index])
        return self._level(number, twin).add(Form({pair: 1} if all(pair) else {}))


def _lone_scalar(value: Scalar) -> int | None:
    lone = not value.products and not value.constant and list(value.values.values()) == [1]
    return next(iter(value.values)) if lone else None
