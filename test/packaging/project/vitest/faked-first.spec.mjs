import kitTests from "../kit-tests.cjs";

// As in a setup file.
vi.useFakeTimers();
kitTests(vi, await import("perdure"), await import("perdure/testing"));
