// Vitest runs this before each test file. The other files of this folder are loaded only once by a
// worker that runs several test files, so a hook at their top level would serve only the first.
import { afterAll } from "vitest";
import { removeProcessesAndFolders } from "./command.js";

afterAll(removeProcessesAndFolders);
