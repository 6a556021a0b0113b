import { cases } from "./cases.js";
import { judge } from "./harness.js";

judge(cases);
