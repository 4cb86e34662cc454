@echo off
rem As tools/demo, for Windows: installs what is needed and runs `ecg-host demo` with these arguments.
call "%~dp0install.cmd"
if errorlevel 1 exit /b 1
"%~dp0..\.venv\Scripts\python.exe" -m ecg_host demo %*
exit /b %errorlevel%
