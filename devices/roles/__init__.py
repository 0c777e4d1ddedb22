"""One Ophyd class for each part of the rig, with a driver beneath it."""
