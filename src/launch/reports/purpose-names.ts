/**
 * Defines every layer's purposes, which mark the collectives that the runtime makes for another
 * call, such as `split`. The launcher and the agents import this file, because they report
 * mismatched calls by name without running the code that makes those calls.
 */
import "../../checkpoint/purposes.js";
import "../../io/purposes.js";
import "../../runtime/purposes.js";
