# Stock and credit are checked in parallel, by the activities checkStock and checkCredit of your worker.
name: orderCheck
title: Order check
inputs:
  type: object
  required: [customer, total, items]
  properties:
    customer: { type: string }
    total: { type: number }
    items: { type: array, items: { type: string } }
onError: retry
outputs:
  accepted: ${data.credit && data.stock.all(inStock, inStock)}
  missing: ${steps.stock.filter(inStock, !inStock).size()}
  gross: ${input.total * 1.25}

steps:
  split:
    type: fork
  stock:
    type: forEach
    with:
      items: input.items
      concurrency: 5
  lookUp:
    type: activity
    with:
      name: checkStock
  large:
    type: if
    with:
      condition: input.total >= 20
  credit:
    type: activity
    with:
      name: checkCredit
      input:
        customer: ${input.customer}
        amount: ${input.total}
  both:
    type: join

edges:
  - { from: start, to: split }
  - { from: split, to: stock }
  - { from: split, to: large }
  - { from: large, event: "yes", to: credit }
  - { from: large, event: "no", to: both, parameter: credit, data: true }
  - { from: stock, event: item, to: lookUp }
  - { from: lookUp, to: stock, function: collect }
  - { from: stock, to: both, parameter: stock }
  - { from: credit, to: both, parameter: credit }
  - { from: both, to: end }
