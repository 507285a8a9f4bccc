import * as sdk from "perdure";
import * as testing from "perdure/testing";
import kitTests from "../kit-tests.cjs";

kitTests(vi, sdk, testing);
