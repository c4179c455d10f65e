@echo off
rem Opens .megv workspaces with this bundle, for the current user.
reg add HKCU\Software\Classes\.megv /ve /d MEGViewer.Workspace /f
reg add HKCU\Software\Classes\MEGViewer.Workspace\shell\open\command /ve /d "\"%~dp0megviewer.exe\" \"%%1\"" /f
