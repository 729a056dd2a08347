@echo off
rem Usage: scripts\test [--quick] [PYTEST ARGUMENTS]
rem Installs what is missing, and runs the tests.
setlocal
set launcher=python
python -c "" >nul 2>&1
if errorlevel 1 set launcher=py -3
if defined PYTHON set launcher="%PYTHON%"
%launcher% "%~dp0bootstrap.py" test %*
exit /b %errorlevel%
