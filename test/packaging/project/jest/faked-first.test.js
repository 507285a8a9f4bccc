// As with `fakeTimers: { enableGlobally: true }`.
jest.useFakeTimers();
require("../kit-tests.cjs")(jest, require("perdure"), require("perdure/testing"));
