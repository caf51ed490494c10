from ..._contracts import Contract
from ..._models.base import Model
from ..base import Method


class OptimalExercise(Method):
    @staticmethod
    def _fits(contract: Contract, model: Model) -> bool:
        return False
