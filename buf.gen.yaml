version: v2
clean: true
plugins:
  - local: protoc-gen-ts_proto
    out: src/wire/gen
    strategy: all
    opt:
      - annotateFilesWithVersion=false
      - enumsAsLiterals=true
      - esModuleInterop=true
      - importSuffix=.js
      - oneof=unions-value
      - outputJsonMethods=false
      - outputPartialMethods=false
      - outputServices=generic-definitions
      - unrecognizedEnum=false
      - useDate=false
      - useOptionals=messages
      - stringEnums=true
      - exportCommonSymbols=false
