version: "2"
linters:
  default: standard
  enable:
    - copyloopvar
    - errorlint
    - lll
    - misspell
    - nilerr
    - revive
    - unconvert
    - unparam
    - usetesting
  settings:
    errcheck:
      # Closing a file that was only read, and removing scratch, cannot lose data.
      exclude-functions:
        - (*os.File).Close
        - (*github.com/cube3d/cube3d/singlecube.Engine).Close
        - (io.ReadCloser).Close
        - os.RemoveAll
        - fmt.Fprint
        - fmt.Fprintln
    misspell:
      ignore-rules: [producto] # Spanish, in the names of columns
    staticcheck:
      dot-import-whitelist:
        - github.com/mmcloughlin/avo/build
        - github.com/mmcloughlin/avo/operand
        - github.com/mmcloughlin/avo/reg
    revive:
      rules:
        - name: context-as-argument
          arguments: [{allowTypesBefore: "*testing.T"}]
        - name: exported
        - name: package-comments
        - name: unused-parameter
        - name: redefines-builtin-id
  exclusions:
    rules:
      - {path: _test\.go, linters: [lll]} # for tables of cases
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
