@echo off
rem Usage: scripts\run [FILE]
rem Installs what is missing, and opens napari on the file or a sample, with the Workbench.
setlocal
set launcher=python
python -c "" >nul 2>&1
if errorlevel 1 set launcher=py -3
if defined PYTHON set launcher="%PYTHON%"
%launcher% "%~dp0bootstrap.py" run %*
exit /b %errorlevel%
