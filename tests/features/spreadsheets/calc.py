"""Drives headless LibreOffice Calc. Run by the Python that has `uno`: calc.py PIPE WORKBOOK STEPS.

STEPS is a JSON list of {cell: value} to type into the first sheet. Every sheet is printed as opened, and after each.
"""

import json
import sys
import time
from pathlib import Path

import uno
from com.sun.star.beans import PropertyValue
from com.sun.star.connection import NoConnectException
from com.sun.star.util import Date


def connect(pipe):
    local = uno.getComponentContext()
    resolver = local.ServiceManager.createInstanceWithContext("com.sun.star.bridge.UnoUrlResolver", local)
    for _ in range(1200):
        try:
            remote = resolver.resolve(f"uno:pipe,name={pipe};urp;StarOffice.ComponentContext")
            return remote.ServiceManager.createInstanceWithContext("com.sun.star.frame.Desktop", remote)
        except NoConnectException:
            time.sleep(0.1)
    sys.exit("Calc did not start")


def contents(book):
    return {sheet.Name: sheet.getCellRangeByName("A1:E44").getDataArray() for sheet in book.Sheets}


desktop = connect(sys.argv[1])
# Mode 3 is what a user gives by allowing the workbook's external content.
options = PropertyValue(Name="Hidden", Value=True), PropertyValue(Name="UpdateDocMode", Value=3)
book = desktop.loadComponentFromURL(Path(sys.argv[2]).as_uri(), "_blank", 0, options)
seen = [contents(book)]
for step in json.loads(sys.argv[3]):
    if step.pop("1904", False):
        book.NullDate = Date(1, 1, 1904)
    for name, value in step.items():
        cell = book.Sheets[0].getCellRangeByName(name)
        cell.setFormula(value) if isinstance(value, str) else cell.setValue(value)
    book.calculateAll()
    seen.append(contents(book))
print(json.dumps(seen))
book.close(True)
