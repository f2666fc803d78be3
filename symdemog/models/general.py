"""The model that stands for any life table, in which a quantity has its general form."""

from symdemog.errors import checks_keywords
from symdemog.models.base import Model
from symdemog.models.capabilities import General
from symdemog.models.reader import Parameters, Reader


class AnyLifeTable(Model):
    """A life table that is known only by some of its measures, which are its `parameters`."""

    described = "general life table"
    parts = (General(),)

    @checks_keywords
    def __init__(self, *, parameters: Parameters = None) -> None:
        reader = Reader(parameters)
        for name in parameters or ():
            reader(str(name), "a measure")
        self._finish({"name": "Any life table", "parameters": parameters}, reader)
