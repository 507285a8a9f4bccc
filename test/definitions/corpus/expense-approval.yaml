name: expenseApproval
inputs:
  type: object
  required: [amount, employee]
  properties: { amount: { type: number }, employee: { type: string } }
steps:
  approve:
    type: userTask
    with:
      title: Approve ${input.amount} for ${input.employee}?
      assignee: managers
      timeout: 3d
  reimburse: { type: activity, with: { name: reimburse, input: "${input}" } }
edges:
  - { from: start, to: approve }
  - { from: approve, to: reimburse }
  - { from: reimburse, to: end }
