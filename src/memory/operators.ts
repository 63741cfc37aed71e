export { Operator } from "../firmware/abi/operators.js";
