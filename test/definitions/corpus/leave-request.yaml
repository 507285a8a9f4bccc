name: leaveRequest
steps:
  manager:
    type: userTask
    with:
      title: Leave for ${input.name}
      schema:
        type: object
        required: [approved]
        properties: { approved: { type: boolean } }
  book: { type: activity, with: { name: bookLeave, input: "${input}" } }
edges:
  - { from: start, to: manager }
  - { from: manager, event: completed, to: book }
  - { from: book, to: end }
