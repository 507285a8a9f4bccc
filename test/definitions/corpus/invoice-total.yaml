name: invoiceTotal
variables: { net: 0, gross: 0 }
steps:
  compute:
    type: set
    with:
      variables:
        net: ${input.price * input.quantity}
        gross: ${vars.net * 1.19}
edges:
  - { from: start, to: compute }
  - { from: compute, to: end, data: vars.gross }
