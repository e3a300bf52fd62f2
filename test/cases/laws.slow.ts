import { testCases } from "../support/cases.js";

testCases(new URL("laws.json", import.meta.url));
testCases(new URL("combinations.json", import.meta.url));
