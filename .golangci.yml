version: "2"

run:
  timeout: 15m

linters:
  default: standard
  enable:
    - bidichk
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errname
    - errorlint
    - exptostd
    - gocheckcompilerdirectives
    - gocritic
    - gosec
    - intrange
    - misspell
    - modernize
    - nilnesserr
    - nolintlint
    - nosprintfhostport
    - reassign
    - revive
    - sloglint
    - unconvert
    - unparam
    - usestdlibvars
    - wastedassign
  settings:
    depguard:
      rules:
        only-the-executor-talks-to-postgresql:
          files: ["!**/executor-svc/**", "!**/e2e/**"]
          deny:
            - { pkg: github.com/jackc/pgx, desc: only the executor talks to PostgreSQL }
            - { pkg: database/sql, desc: only the executor talks to PostgreSQL }
        services-meet-only-over-grpc:
          # Tests may start the services that theirs calls.
          files: ["!**/cmd/rosie/**", "!**/e2e/**", "!$test"]
          allow:
            # Go itself keeps these from the other services.
            - github.com/rosie-sparql/rosie/gateway/internal
            - github.com/rosie-sparql/rosie/planner-svc/internal
            - github.com/rosie-sparql/rosie/executor-svc/internal
          list-mode: lax
          deny:
            - { pkg: github.com/rosie-sparql/rosie/gateway, desc: services meet only over gRPC }
            - { pkg: github.com/rosie-sparql/rosie/planner-svc, desc: services meet only over gRPC }
            - { pkg: github.com/rosie-sparql/rosie/executor-svc, desc: services meet only over gRPC }
        one-logger:
          deny:
            - { pkg: log$, desc: use log/slog }
    errcheck:
      exclude-functions:
        - (github.com/jackc/pgx/v5.Tx).Rollback
    gocritic:
      disabled-checks: [ifElseChain, mapKey]
    gosec:
      excludes:
        - G104 # errcheck does this.
        - G115 # Flags every conversion between integer types.
        - G404 # Sampling and RAND() need no secure source.
        - G602 # Guesses at slice bounds.
        # The paths, programs and addresses that ROSIE takes from flags are the operator's own choice.
        - G204
        - G304
        - G702
        - G703
    misspell:
      mode: restricted
    nolintlint:
      require-explanation: true
      require-specific: true
    revive:
      rules:
        - name: blank-imports
        - name: context-keys-type
        - name: dot-imports
        - name: error-naming
        - name: error-return
        - name: errorf
        - name: exported
          arguments: [disableStutteringCheck]
        - name: increment-decrement
        - name: indent-error-flow
        - name: package-comments
        - name: range
        - name: receiver-naming
        - name: superfluous-else
        - name: unreachable-code
        - name: unused-parameter
        - name: var-declaration
        - name: var-naming
  exclusions:
    generated: strict
    presets: [std-error-handling]
    rules:
      - path: (_test\.go|^e2e/.*)$
        linters: [gosec, unparam, bodyclose]

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/rosie-sparql/rosie]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
