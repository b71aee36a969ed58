# %% [markdown]
# # From `mne.Epochs` to the report
#
# Did a person imagine moving the left or the right fist? This example learns that from two runs of PhysioNet's motor
# imagery set (Schalk et al., 2004), and tests on a third. It takes a minute or two.
#
# Download `S001R04.edf`, `S001R08.edf` and `S001R12.edf` from https://physionet.org/content/eegmmidb/1.0.0/ into
# `motor_imagery/S001`. Then run this file as a script, or cell by cell in VS Code, Spyder or Jupyter with Jupytext.

# %%
from pathlib import Path

import mne

import evojax_eeg

LEFT_OR_RIGHT_RUNS = ("R04", "R08", "R12")

# %% [markdown]
# ## Make epochs as you always do
#
# Leave out fine choices such as the band or the baseline: the search evolves those.

# %%
runs = {}
for run in LEFT_OR_RIGHT_RUNS:
    raw = mne.io.read_raw(f"motor_imagery/S001/S001{run}.edf", preload=True, verbose="error")
    raw.annotations.rename({"T1": "left", "T2": "right"})
    runs[run] = mne.Epochs(raw, event_id=["left", "right"], tmin=0.5, tmax=3.5, baseline=None, verbose="error")

# %% [markdown]
# ## Save them, one file for each group
#
# A file is a group, and no group lies on two sides of a test. To learn about new people, save one file a person.

# %%
folder = Path("epochs")
folder.mkdir(exist_ok=True)
for run, epochs in runs.items():
    epochs.save(folder / f"{run}-epo.fif", overwrite=True, verbose="error")

data = evojax_eeg.read({"data.path": folder})
print(data.signals.shape, data.sfreq, *data.warnings)

# %% [markdown]
# ## Search, and test once
#
# The last run is the test set. Running this cell again resumes the search, or returns its result.

# %%
keys = {"data.path": folder / "R0[48]-epo.fif", "data.test_path": folder / "R12-epo.fif", "minutes": 1}
search = evojax_eeg.search("auto", keys, workdir="runs/example")

# %% [markdown]
# ## Read the result
#
# One test run of 15 trials cannot show that a score is above chance, and the report says so. docs/evaluation.md has
# the protocols for a paper.

# %%
print(f"Balanced accuracy on the test run: {search.result['test']['balanced_accuracy']:.0%}")
for family in search.result["families"]:
    if family["share"]:
        print(f"{family['title']}: {family['share']:.0%} of the blend")
print(f"Open {search.workdir / 'report.html'}")

# %% [markdown]
# ## Use the model
#
# It takes epochs as they are, and matches their channels by name.

# %%
model = evojax_eeg.load(search.workdir)
predicted = model.predict(runs["R12"])
print(predicted)
