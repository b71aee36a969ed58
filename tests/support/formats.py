"""Writes formats that no installed library writes, from their specifications."""

import itertools
import struct

import h5py
import numpy as np
from scipy.io import savemat


def make_discontinuous(path, starts):
    """Give the records of an EDF+C file, whose annotations are its last signal, these start times."""
    data = bytearray(path.read_bytes())
    n_signals = int(data[252:256])
    counts = [int(data[256 + 216 * n_signals + 8 * signal :][:8]) for signal in range(n_signals)]
    data[192:197] = b"EDF+D"
    for record, start in enumerate(starts):
        end = 256 * (n_signals + 1) + 2 * sum(counts) * (record + 1)
        text = bytes(data[end - 2 * counts[-1] : end])
        stamped = f"+{start:g}".encode() + text[text.index(b"\x14") :].rstrip(b"\0")
        assert len(stamped) < len(text)
        data[end - len(text) : end] = stamped.ljust(len(text), b"\0")
    path.write_bytes(data)


def write_gdf(path, names, microvolts, sfreq, events, version=1.25, event_rate=None, texts=()):
    """Whole seconds in steps of 0.1 uV, where NaN is stored as the lowest number.

    Events are (sample, code, samples), or (sample, code) for a table without durations. `texts` name the codes from 1.
    """
    n, n_records, is_first = len(names), microvolts.shape[1] // sfreq, version < 2
    tag = b"".join(text.encode() + b"\0" for text in texts)
    tags = (b"\x01" + len(tag).to_bytes(3, "little") + tag).ljust(256, b"\0") if texts else b""
    head = f"GDF {version:.2f}".encode() + (b"X X".ljust(160) + b"2020010112000000" if is_first else bytes(176))
    head += struct.pack("<q", 256 * (n + 1) if is_first else n + 1 + bool(texts)) + bytes(44)
    head += struct.pack("<qIII", n_records, 1, 1, n) if version < 2.21 else struct.pack("<qdI", n_records, 1, n)
    head += b"".join(name.encode().ljust(16) for name in names) + b" " * 80 * n
    head += b"uV      " * n if is_first else bytes(6 * n) + struct.pack("<H", 4275) * n
    head += struct.pack(f"<{2 * n}d{2 * n}{'q' if is_first else 'd'}", *np.repeat([-3000, 3000, -30000, 30000], n))
    head += (b" " if is_first else b"\0") * 80 * n + struct.pack(f"<{2 * n}I", *[sfreq] * n, *[3] * n) + bytes(32 * n)
    digits = np.round(10 * np.nan_to_num(microvolts, nan=-3000)).astype("<i2")
    samples, codes, *lengths = np.array(events).T
    rate, table = event_rate or sfreq, b"\x03" if lengths else b"\x01"
    if is_first:
        table += rate.to_bytes(3, "little") + struct.pack("<I", len(events))
    else:
        table += len(events).to_bytes(3, "little") + struct.pack("<f", rate)
    columns = [(samples + 1, "<u4"), (codes, "<u2"), *([(0 * codes, "<u2"), (lengths[0], "<u4")] if lengths else [])]
    table += b"".join(column.astype(kind).tobytes() for column, kind in columns)
    path.write_bytes(head + tags + digits.reshape(n, n_records, sfreq).swapaxes(0, 1).tobytes() + table)


def write_neuroscan(path, names, digits, sfreq, cues, n_samples):
    """`digits` are 16 or 32 bits wide, and 0.1 uV each. Cues are (sample, code)."""
    head, first = bytearray(900), 900 + 75 * len(names)
    head[:11], head[225:233], head[235:243] = b"Version 3.0", b"01/01/20", b"00:00:00"
    fields = {370: ("<H", len(names)), 376: ("<H", sfreq), 864: ("<I", n_samples), 886: ("<i", first + digits.nbytes)}
    for place, (kind, value) in fields.items():
        struct.pack_into(kind, head, place, value)
    for row, name in enumerate(names):
        head += struct.pack("<19sff32xf8xf", name.encode(), row + 1, row**2 + 1, 204.8, 0.1)
    step = digits.itemsize * len(names)
    table = b"".join(struct.pack("<HBBi", code, 0, 0, first + (sample + 1) * step) for sample, code in cues)
    path.write_bytes(head + digits.T.tobytes() + struct.pack("<Bii", 1, len(table), 0) + table)


def write_mat(path, variables, version):
    """Dictionaries are structs, and lists are cell arrays."""

    def for_scipy(value):
        if isinstance(value, list):
            cells = np.empty((1, len(value)), object)
            for place, item in enumerate(value):
                cells[0, place] = for_scipy(item)
            return cells
        return {name: for_scipy(item) for name, item in value.items()} if isinstance(value, dict) else value

    def put(parent, name, value):
        if isinstance(value, dict):
            node = parent.create_group(name)
            for field, item in value.items():
                put(node, field, item)
        elif isinstance(value, list):
            references = [[put(pool, str(next(numbers)), item).ref] for item in value]
            node = parent.create_dataset(name, data=references, dtype=h5py.ref_dtype)
        elif isinstance(value, str):
            node = parent.create_dataset(name, data=[[ord(letter)] for letter in value], dtype="u2")
            node.attrs["MATLAB_class"] = np.bytes_("char")
        else:
            node = parent.create_dataset(name, data=np.atleast_2d(value).T if np.size(value) else [0, 0])
            node.attrs.update({} if np.size(value) else {"MATLAB_empty": 1})
        return node

    if version != "7.3":
        savemat(path, for_scipy(variables), appendmat=False)
        return
    with h5py.File(path, "w", userblock_size=512) as file:
        pool, numbers = file.create_group("#refs#"), itertools.count()
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def write_xdf(path, streams):
    """Each stream is (name, type, rate, channels as (label, unit), time stamps, rows)."""

    def chunk(tag, content):
        return b"\x04" + struct.pack("<IH", len(content) + 2, tag) + content

    data = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, kind, sfreq, channels, stamps, rows) in enumerate(streams, start=1):
        is_text = isinstance(rows[0], str)
        described = "".join(f"<channel><label>{label}</label><unit>{unit}</unit></channel>" for label, unit in channels)
        header = (
            f"<info><name>{name}</name><type>{kind}</type><channel_count>{len(channels)}</channel_count>"
            f"<nominal_srate>{sfreq}</nominal_srate>"
            f"<channel_format>{'string' if is_text else 'float32'}</channel_format>"
            f"<desc><channels>{described}</channels></desc></info>"
        )
        cells = (bytes([1, len(row)]) + row.encode() if is_text else np.asarray(row, "<f4").tobytes() for row in rows)
        samples = b"".join(b"\x08" + struct.pack("<d", time) + cell for time, cell in zip(stamps, cells, strict=True))
        stream = struct.pack("<I", number)
        data += chunk(2, stream + header.encode()) + chunk(3, stream + b"\x04" + struct.pack("<I", len(rows)) + samples)
    path.write_bytes(data)
