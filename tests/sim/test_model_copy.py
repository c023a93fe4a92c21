"""The copy of an aircraft that we fly: whole, and without sockets, log files or entities."""

import socket
from dataclasses import replace

import psutil
import pytest
from flights import prepare
from hangar import append, contents, edit, own_aircraft
from lxml import etree

from flighttest.errors import InputError
from flighttest.sim import runner
from flighttest.sim.model import load_model, stock_names


def talkative(root):
    return root.xpath("//*[local-name() = 'input' or local-name() = 'output'][@port or @file or @name or @type]")


def test_no_stock_model_keeps_a_socket_or_a_log_file():
    models = [load_model(name) for name in stock_names() if name != "blank"]
    assert len(models) > 50
    for model in models:
        for document in (model.document, *(content for _, content in model.engine_files)):
            assert talkative(etree.fromstring(document)) == [], model.name


def test_a_flight_opens_no_socket_and_writes_only_in_its_folder(tmp_path, monkeypatch):
    main = own_aircraft(tmp_path)
    (tmp_path / "cwd").mkdir()
    monkeypatch.chdir(tmp_path / "cwd")
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # the only port that the model names; nothing listens on it
        port = ours.getsockname()[1]
        talk = f"""<input port="{port}"/> <input xmlns="urn:x" port="{port}"/>
            <output type="SOCKET" name="127.0.0.1" port="{port}" protocol="UDP" rate="1"/>
            <output type="CSV" name="{tmp_path}/stray.csv" rate="1"><rates>ON</rates></output>"""
        save = """<channel name="save"><fcs_function name="save"><function><value>1</value></function>
            <output>simulation/write-state-file</output></fcs_function></channel>"""
        (main.parent / "Systems").mkdir()
        (main.parent / "Systems" / "link.xml").write_text(f'<system name="link">{talk}{save}</system>')
        (main.parent / "log.xml").write_text(f'<output type="CSV" name="{tmp_path}/stray.csv" rate="1"/>')
        append(main, f'{talk}<output file="log"/><system file="link"/>')
        append(main.parent / "Engines" / "own.xml", talk)

        assembly = prepare("cruise", lead_in="1 s")
        script = replace(assembly.script(), model=load_model(str(main.parent)), end_s=2.0)
        script.write(folder := tmp_path / "case")
        for path in folder.rglob("*.xml"):
            left = [element.get("name") for element in talkative(etree.parse(path))]
            assert left == (["flight.csv"] if path.name == "run.xml" else []), path
            assert b"write-state-file" not in path.read_bytes()

        files, sockets = contents(tmp_path), psutil.Process().net_connections("inet")
        with runner.load(folder, script) as simulation:
            assert runner.record(simulation, script, runner.Records(script))["time_s"].iloc[-1] > 0.9
            assert psutil.Process().net_connections("inet") == sockets
    assert contents(tmp_path) == files


@pytest.mark.parametrize("use", ['<note text="&e;"/>', "<note>&e;</note>", "<note>&file;</note>"])
def test_entities_are_refused_unread(use, tmp_path):
    (tmp_path / "private.txt").write_text("hidden words")
    declared = f'<!ENTITY e "hidden words"><!ENTITY file SYSTEM "{(tmp_path / "private.txt").as_uri()}">'
    (tmp_path / "a.xml").write_text(f"<!DOCTYPE fdm_config [{declared}]><fdm_config>{use}</fdm_config>")
    with pytest.raises(InputError, match="entities are not read") as refusal:
        load_model(str(tmp_path / "a.xml"))
    assert "hidden" not in str(refusal.value)


def test_an_outside_dtd_is_not_read(tmp_path):
    (tmp_path / "a.dtd").write_text('<!ATTLIST fdm_config added CDATA "from the DTD">')
    (tmp_path / "a.xml").write_text('<!DOCTYPE fdm_config SYSTEM "a.dtd"><fdm_config/>')
    assert load_model(str(tmp_path / "a.xml")).document == b"<fdm_config/>"


def test_the_digest_follows_included_files_and_not_the_folder(tmp_path):
    first, second = own_aircraft(tmp_path / "a"), own_aircraft(tmp_path / "b")
    assert load_model(str(first)).digest() == load_model(str(second)).digest()
    edit(second.parent / "Engines" / "own.xml", lambda root: setattr(root.find("milthrust"), "text", "21000"))
    assert load_model(str(first)).digest() != load_model(str(second)).digest()


def test_a_folder_need_not_be_named_for_its_aircraft(tmp_path):
    folder = own_aircraft(tmp_path).parent.rename(tmp_path / "version 2")
    assert load_model(str(folder)).name == "mine"
    (folder / "other.xml").write_text("<fdm_config/>")
    with pytest.raises(InputError, match=r"several aircraft \(mine.xml, other.xml\)"):
        load_model(str(folder))


@pytest.mark.parametrize(
    ("xml", "cause"),
    [('<system file="absent"/>', "needs the file 'absent'"), ('<child name="737"/>', "second aircraft")],
)
def test_what_cannot_be_copied_is_refused(xml, cause, tmp_path):
    append(main := own_aircraft(tmp_path), xml)
    with pytest.raises(InputError, match=cause):
        load_model(str(main))
