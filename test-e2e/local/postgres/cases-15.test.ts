import { judgeCasesOn } from "./harness.js";

judgeCasesOn(15);
