<?xml version="1.0" encoding="UTF-8"?>
<mime-info xmlns="http://www.freedesktop.org/standards/shared-mime-info">
  <mime-type type="application/x-megviewer-workspace">
    <comment>MEGViewer workspace</comment>
    <icon name="megviewer"/>
    <glob pattern="*.megv"/>
  </mime-type>
  <mime-type type="application/x-meg-eeg-recording">
    <comment>MEG or EEG recording</comment>
    <glob pattern="*.fif"/>
    <glob pattern="*.edf"/>
    <glob pattern="*.bdf" weight="40"/>
    <glob pattern="*.vhdr"/>
  </mime-type>
</mime-info>
