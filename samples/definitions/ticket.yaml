# A state machine: each state is a wait, and each transition is an edge from it. Raise the event "command" with
# "assign", "resolve", "reopen" or "close". A ticket that stays resolved for a week closes by itself.
name: ticket
title: Support ticket
variables:
  state: open

steps:
  open:
    type: set
    with: { variables: { state: open } }
  inOpen:
    type: waitForEvent
    with: { event: command }
  assigned:
    type: set
    with: { variables: { state: assigned } }
  inAssigned:
    type: waitForEvent
    with: { event: command }
  resolved:
    type: set
    with: { variables: { state: resolved } }
  inResolved:
    type: waitForEvent
    with: { event: command, timeout: 7d }
  closed:
    type: set
    with: { variables: { state: closed } }

edges:
  - { from: start, to: open }

  - { from: open, to: inOpen }
  - { from: inOpen, event: received, to: assigned, when: data == "assign" }
  - { from: inOpen, event: received, to: closed, when: data == "close" }
  # Any other command leaves the state as it is.
  - { from: inOpen, event: received, to: inOpen, when: '!(data in ["assign", "close"])' }

  - { from: assigned, to: inAssigned }
  - { from: inAssigned, event: received, to: resolved, when: data == "resolve" }
  - { from: inAssigned, event: received, to: inAssigned, when: data != "resolve" }

  - { from: resolved, to: inResolved }
  - { from: inResolved, event: received, to: open, when: data == "reopen" }
  - { from: inResolved, event: received, to: closed, when: data == "close" }
  - { from: inResolved, event: timeout, to: closed }
  - { from: inResolved, event: received, to: inResolved, when: '!(data in ["reopen", "close"])' }

  - { from: closed, to: end, data: "${vars.state}" }
