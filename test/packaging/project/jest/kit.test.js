require("../kit-tests.cjs")(jest, require("perdure"), require("perdure/testing"));
