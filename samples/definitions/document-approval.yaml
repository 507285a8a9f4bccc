# A reviewer approves a document or sends it back. The author reworks it, up to three times.
name: documentApproval
title: Document approval
inputs:
  type: object
  required: [title, text, author]
  properties:
    title: { type: string }
    text: { type: string }
    author: { type: string }
variables:
  text: ${input.text}
  reworks: 0
outputs:
  decision: ${data}
  text: ${vars.text}
  reworks: ${vars.reworks}
triggers:
  - event: documentSubmitted

steps:
  review:
    type: userTask
    with:
      title: Review ${input.title}
      assignee: reviewers
      data: ${vars.text}
      timeout: 14d
      schema:
        type: object
        required: [decision]
        properties:
          decision: { enum: [approve, rework, reject] }
          comment: { type: string }
  decide:
    type: switch
    with:
      value: data.decision
      cases: [approve, rework]
  rework:
    type: userTask
    with:
      title: Rework ${input.title}
      description: ${data.?comment.orValue("No comment was given.")}
      assignee: ${input.author}
      schema:
        type: object
        required: [text]
        properties:
          text: { type: string }
  revise:
    type: set
    with:
      variables:
        text: ${data.text}
        reworks: ${vars.reworks + 1}

edges:
  - { from: start, to: review }
  - { from: review, event: completed, to: decide }
  - { from: review, event: timeout, to: end, data: expired }
  - { from: decide, event: approve, to: end, data: approved }
  - { from: decide, event: default, to: end, data: rejected }
  - { from: decide, event: rework, to: rework, when: vars.reworks < 3 }
  - { from: decide, event: rework, to: end, when: vars.reworks >= 3, data: rejected }
  - { from: rework, event: completed, to: revise }
  - { from: revise, to: review }
