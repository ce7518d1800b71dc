"""The outcome of a table that was solved as a model."""

from typing import Any

from pepfix.analysis.model.findings import Findings
from pepfix.analysis.model.outcome import ModelOutcome
from pepfix.analysis.subject import Subject
from pepfix.analysis.table.as_model import TableModel
from pepfix.analysis.table.certificates.document import listed_table
from pepfix.analysis.table.worst_case import of_posed_table


class PosedTable(ModelOutcome):
    def __init__(self, subject: Subject, found: Findings, posed: TableModel) -> None:
        super().__init__(subject, found)
        self.posed = posed

    def certificate(self) -> dict[str, Any]:
        (method, question), document = self.subject.table, super().certificate()
        named = {"operator": question.operator.name, "criterion": question.criterion, "initial": question.initial}
        return dict.fromkeys(("format", "version")) | {"table": listed_table(method)} | named | document

    def worst_case(self) -> Any:
        return of_posed_table(self.posed, super().worst_case())
