; Installs for the current user, so that it needs no administrator. build.sh defines the names.
Target amd64-unicode
!include MUI2.nsh
!define UNINSTALL "Software\Microsoft\Windows\CurrentVersion\Uninstall\Multidrop"
!define MUI_ICON "${ICON}"
!define MUI_FINISHPAGE_RUN "$INSTDIR\multidrop.exe"

Name "Multidrop ${VERSION}"
OutFile "${OUT}"
InstallDir "$LOCALAPPDATA\Programs\Multidrop"
RequestExecutionLevel user
SetCompressor /SOLID lzma

!insertmacro MUI_PAGE_DIRECTORY
!insertmacro MUI_PAGE_INSTFILES
!insertmacro MUI_PAGE_FINISH
!insertmacro MUI_UNPAGE_CONFIRM
!insertmacro MUI_UNPAGE_INSTFILES
!insertmacro MUI_LANGUAGE English

Section
  SetOutPath "$INSTDIR"
  File /r "${FILES}/*"
  WriteUninstaller "$INSTDIR\uninstall.exe"
  CreateShortcut "$SMPROGRAMS\Multidrop.lnk" "$INSTDIR\multidrop.exe"
  WriteRegStr HKCU "Software\Classes\.multidrop" "" "Multidrop.Project"
  WriteRegStr HKCU "Software\Classes\Multidrop.Project" "" "Multidrop project"
  WriteRegStr HKCU "Software\Classes\Multidrop.Project\DefaultIcon" "" "$INSTDIR\multidrop.exe,0"
  WriteRegStr HKCU "Software\Classes\Multidrop.Project\shell\open\command" "" '"$INSTDIR\multidrop.exe" "%1"'
  WriteRegStr HKCU "${UNINSTALL}" DisplayName "Multidrop"
  WriteRegStr HKCU "${UNINSTALL}" DisplayVersion "${VERSION}"
  WriteRegStr HKCU "${UNINSTALL}" DisplayIcon "$INSTDIR\multidrop.exe"
  WriteRegStr HKCU "${UNINSTALL}" UninstallString '"$INSTDIR\uninstall.exe"'
  System::Call "shell32::SHChangeNotify(i 0x08000000, i 0, p 0, p 0)"
SectionEnd

Section Uninstall
  ; File by file: the folder may also hold the user's projects.
  !include "${REMOVALS}"
  Delete "$INSTDIR\uninstall.exe"
  RMDir "$INSTDIR\docs"
  RMDir "$INSTDIR"
  Delete "$SMPROGRAMS\Multidrop.lnk"
  DeleteRegKey HKCU "Software\Classes\.multidrop"
  DeleteRegKey HKCU "Software\Classes\Multidrop.Project"
  DeleteRegKey HKCU "${UNINSTALL}"
SectionEnd
