"""Writes formats that no installed library writes, from their specifications."""

import struct

import numpy as np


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


def write_gdf(path, names, microvolts, sfreq, events):
    """GDF 1.25 of whole seconds, with events (sample, code, samples)."""
    n, n_records = len(names), microvolts.shape[1] // sfreq
    head = b"GDF 1.25" + b"X X".ljust(160) + b"2020010112000000" + struct.pack("<q", 256 * (n + 1)) + bytes(44)
    head += struct.pack("<qIII", n_records, 1, 1, n)
    head += b"".join(name.encode().ljust(16) for name in names) + b" " * 80 * n + b"uV      " * n
    head += struct.pack(f"<{2 * n}d{2 * n}q", *[-3000] * n, *[3000] * n, *[-30000] * n, *[30000] * n)
    head += b" " * 80 * n + struct.pack(f"<{2 * n}I", *[sfreq] * n, *[3] * n) + bytes(32 * n)
    records = np.round(10 * microvolts).astype("<i2").reshape(n, n_records, sfreq).swapaxes(0, 1)
    samples, codes, lengths = np.array(events).T
    table = b"\x03" + sfreq.to_bytes(3, "little") + struct.pack("<I", len(events))
    columns = ((samples + 1, "<u4"), (codes, "<u2"), (0 * codes, "<u2"), (lengths, "<u4"))
    path.write_bytes(head + records.tobytes() + table + b"".join(c.astype(kind).tobytes() for c, kind in columns))


def write_xdf(path, streams):
    """Each stream is (name, type, rate, channels as (label, unit), time stamps, rows)."""

    def chunk(tag, content):
        return b"\x04" + struct.pack("<IH", len(content) + 2, tag) + content

    data = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, kind, sfreq, channels, stamps, rows) in enumerate(streams, start=1):
        described = "".join(f"<channel><label>{label}</label><unit>{unit}</unit></channel>" for label, unit in channels)
        header = (
            f"<info><name>{name}</name><type>{kind}</type><channel_count>{len(channels)}</channel_count>"
            f"<nominal_srate>{sfreq}</nominal_srate><channel_format>{'float32' if sfreq else 'string'}</channel_format>"
            f"<desc><channels>{described}</channels></desc></info>"
        )
        cells = (row.astype("<f4").tobytes() if sfreq else bytes([1, len(row)]) + row.encode() for row in rows)
        samples = b"".join(b"\x08" + struct.pack("<d", time) + cell for time, cell in zip(stamps, cells, strict=True))
        stream = struct.pack("<I", number)
        data += chunk(2, stream + header.encode()) + chunk(3, stream + b"\x04" + struct.pack("<I", len(rows)) + samples)
    path.write_bytes(data)
