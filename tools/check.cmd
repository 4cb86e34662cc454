@echo off
rem As tools/check, for Windows: installs what is needed, then runs lint, types and the host's tests. Arguments go to pytest.
rem The firmware's tests need MicroPython and pseudo-terminals, so run tools/check in WSL for those.
setlocal
cd /d "%~dp0.."
call tools\install.cmd dev
if errorlevel 1 exit /b 1
set "python=.venv\Scripts\python.exe"
set OMP_NUM_THREADS=1
set OPENBLAS_NUM_THREADS=1

%python% -m ruff check .
if errorlevel 1 exit /b 1
%python% -m ruff format --check .
if errorlevel 1 exit /b 1
rem As for Linux, because the emulator calls what Windows lacks.
%python% -m mypy --platform linux
if errorlevel 1 exit /b 1
%python% -m pytest --dist loadgroup --numprocesses auto -o testpaths=host/tests %*
exit /b %errorlevel%
