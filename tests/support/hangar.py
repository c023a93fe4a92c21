"""Users' aircraft for tests, made from stock models."""

import shutil

from lxml import etree

from flighttest.sim.model import stock_root


def own_aircraft(parent, stock="737", name="mine"):
    """A copy of a stock model under another name, with its engine in its own folder under another name too."""
    folder = parent / name
    shutil.copytree(stock_root() / "aircraft" / stock, folder)
    main = (folder / f"{stock}.xml").rename(folder / f"{name}.xml")
    (folder / "Engines").mkdir(exist_ok=True)

    def own_engines(root):
        for element in root.xpath("input | output"):
            root.remove(element)
        for engine in root.iterfind("propulsion/engine"):
            shutil.copy(stock_root() / "engine" / f"{engine.get('file')}.xml", folder / "Engines" / "own.xml")
            engine.set("file", "own")

    edit(main, own_engines)
    return main


def edit(path, change):
    root = etree.parse(path).getroot()
    change(root)
    path.write_bytes(etree.tostring(root))


def append(path, xml):
    edit(path, lambda root: root.extend(etree.fromstring(f"<all>{xml}</all>")))


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
