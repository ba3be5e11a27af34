"""Forms built from the API's request schemas, so that a new field needs no second definition.

`shapes` reads a schema, `controls` lays it out with what was typed, and `values` turns that into a request and back.
`layout` holds the wording and the order, and `menus` fetches the stored items to choose from.
"""

from service.console.forms.form import Form, Typed
from service.console.forms.shapes import Shape

__all__ = ["Form", "Shape", "Typed"]
