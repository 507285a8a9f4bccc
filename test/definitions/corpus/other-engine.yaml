name: otherEngine
steps:
  - id: greet
    type: log
    with: { message: Hello }
    next: end
