/**
 * Defines every layer's purposes. The launcher and the agents import this, because they report
 * mismatched calls by name without running the code that makes those calls.
 */
import "../../checkpoint/purposes.js";
import "../../io/purposes.js";
import "../../runtime/purposes.js";
