@echo off
rem As tools/install, for Windows: makes .venv and installs the project in it, with the extras named as the argument.
setlocal
for %%F in ("%~dp0..") do set "root=%%~fF"
set "venv_python=%root%\.venv\Scripts\python.exe"
set "stamp=%root%\.venv\installed-%~1"
set "extras="
if not "%~1"=="" set "extras=[%~1]"

if not exist "%venv_python%" goto find_python
"%venv_python%" -c "import filecmp, sys; sys.exit(not filecmp.cmp(*sys.argv[1:], shallow=False))" "%root%\pyproject.toml" "%stamp%" 2>nul
if not errorlevel 1 exit /b 0
if exist "%root%\.venv\Scripts\pip.exe" goto install

:find_python
set "found="
if defined PYTHON call :try "%PYTHON%"
if not defined PYTHON call :try python
if not defined PYTHON if not defined found call :try py
if not defined found (
    echo This needs Python 3.11 or later. Install it, or name it in PYTHON. 1>&2
    exit /b 1
)
call "%found%" -m venv "%root%\.venv"
if errorlevel 1 exit /b 1

:install
echo Installing into "%root%\.venv". That takes a minute or two, once. 1>&2
"%venv_python%" -m pip install --quiet --editable "%root%%extras%" 1>&2
if errorlevel 1 exit /b 1
copy /y "%root%\pyproject.toml" "%stamp%" >nul
exit /b 0

:try
call "%~1" -c "import sys; sys.exit(sys.version_info < (3, 11))" >nul 2>nul
if "%errorlevel%"=="0" set "found=%~1"
exit /b 0
