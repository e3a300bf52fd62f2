import { testCases } from "../support/cases.js";

testCases(new URL("laws.json", import.meta.url));
