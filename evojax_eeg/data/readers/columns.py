"""The usual names of columns and variables, by role. They are compared by `plain`."""

import re

USUAL_NAMES = {
    "label": ("label", "labels", "class", "classname", "y", "target", "category", "categoryname", "trialtype",
              "condition", "diagnosis"),
    "group": ("group", "groups", "patient", "patientid", "subject", "subjectid", "participant", "participantid"),
    "recording": ("recording", "recordings", "recordingid"),  # the group too, unless another column is
    "id": ("id", "ids", "segment", "segmentid", "name", "trial", "epoch", "unnamed", "unnamed0"),
    "file": ("file", "filename", "path", "filepath"),
    "sfreq": ("sfreq", "fs", "srate", "samplingrate", "samplerate", "samplingfrequency", "fsample", "sampfreq"),
    "time": ("time", "times", "t", "timems", "timesec", "timestamp", "seconds", "sample", "samples", "index"),
    "onset": ("onset", "onsets", "onsetsec", "start", "starts", "starttime", "begin"),
    "duration": ("duration", "durations", "durationsec"),
    "end": ("end", "ends", "stop", "stops", "endtime", "stoptime", "offset"),
    "event": ("description", "event", "eventtype", "annotation", "type", "value", "stage", "marker", "identifier"),
    "channels": ("channels", "chnames", "channelnames", "channellabels", "chnlabels", "clab", "featurenames",
                 "columns"),
    "simulator": ("simulator",),
}  # fmt: skip
ROW_ONSETS = USUAL_NAMES["onset"][:3]  # whereas a row's "start" may count samples
MISSING_CELLS = ("", "na", "n/a")
NOT_SIGNALS = {"", "unnamed", "unnamed0", *USUAL_NAMES["time"]}


def plain(name: str) -> str:
    """ "Patient ID", "patient_id" and "PatientId" are one name."""
    name = name if name.isdecimal() else name.casefold()
    return name if name.isalnum() else re.sub(r"[\W_]+", "", name)
