/** The text with which a built program begins. built-file.ts describes the rest. */
export const BUILT_MARK = "// nicmpi built program ";
