import js from "@eslint/js";
import { createNodeResolver, importX } from "eslint-plugin-import-x";
import globals from "globals";
import tseslint from "typescript-eslint";

/** The folders of src/, from the top down. Each may import only from those after it. */
const layers = [
  "cli",
  "simulation",
  "tuning",
  "launch",
  "api",
  "checkpoint",
  "io",
  "runtime",
  "kernels",
  "collectives",
  "comm",
  "modules",
  "messaging",
  "nic",
  "fabric",
  "observe",
  "memory",
  "firmware",
];

function importsPointDown(files, forbidden) {
  const message = "Imports point down the layers: see docs/architecture.md.";
  const above = { regex: `^(\\.\\.?/)+(${forbidden.join("|")})(/|\\.js$)`, message };
  const entry = { regex: "^nicmpi$", message };
  const assemblyScript = {
    regex: "^(\\.\\.?/)+firmware/(?!abi/)",
    message: "The firmware is AssemblyScript. TypeScript may import only firmware/abi/.",
  };
  const patterns = [above, entry, assemblyScript];
  return { files, rules: { "no-restricted-imports": ["error", { patterns }] } };
}

/** An import of types alone is erased, so the rule lets it close a cycle. */
const noImportCycles = {
  files: ["src/**/*.ts"],
  plugins: { "import-x": importX },
  settings: {
    "import-x/extensions": [".ts"],
    "import-x/resolver-next": [createNodeResolver({ extensionAlias: { ".js": [".ts"] } })],
  },
  rules: {
    "import-x/no-cycle": ["error", { ignoreExternal: true }],
    "import-x/no-self-import": "error",
    // `import { type A }` still loads its module, and no-cycle would overlook that.
    "@typescript-eslint/no-import-type-side-effects": "error",
  },
};

const NODE_OBJECT = "/^(process|fs|console|Error|Module|globalThis|global)$/";
const INTERNAL_NAME =
  "/^(_[a-zA-Z]+|binding|mainModule|measureMemory|prepareStackTrace|setSourceMapsEnabled|" +
  "SourceMap|findSourceMap|syncBuiltinESMExports|getEnclosing(Line|Column)Number)$/";

/** Matches a node whose `path` leads to one of Node's objects, such as `fs` or `fs.promises`. */
const isNodeObject = (path) =>
  `:matches(${["name", "object.name", "expression.name", "expression.expression.name"]
    .map((end) => `[${path}.${end}=${NODE_OBJECT}]`)
    .join(", ")})`;

const USES_OF_NODE_INTERNALS = [
  `MemberExpression[property.name=${INTERNAL_NAME}]`,
  `MemberExpression[property.value=${INTERNAL_NAME}]`,
  `ObjectPattern > Property[key.name=${INTERNAL_NAME}]`,
  `ImportSpecifier[imported.name=${INTERNAL_NAME}]`,
  `CallExpression[callee.object.name="Reflect"][arguments.1.value=${INTERNAL_NAME}]`,
  "Literal[value=/^node:(wasi|_.*)$/]",
  'CallExpression[callee.object.name="process"][callee.property.name="emit"]',
  // Node's documentation invites a program to set `process.exitCode` and to change `process.env`.
  `AssignmentExpression${isNodeObject("left.object")}` +
    ':not([left.property.name="exitCode"], [left.object.property.name="env"])',
  `UnaryExpression[operator="delete"]${isNodeObject("argument.object")}` +
    ':not([argument.object.property.name="env"])',
  "CallExpression[callee.object.name=/^(Object|Reflect)$/]" +
    "[callee.property.name=/^(assign|set|setPrototypeOf|definePropert(y|ies)|deleteProperty)$/]" +
    `${isNodeObject("arguments.0")}:not([arguments.0.property.name="env"])`,
];

const nodeInternalsInOneFolder = {
  files: ["src/**/*.ts"],
  ignores: ["src/launch/node-compat/**"],
  rules: {
    "no-restricted-syntax": [
      "error",
      ...USES_OF_NODE_INTERNALS.map((selector) => ({
        selector,
        message: "Node's internals, and patches to its objects, belong in src/launch/node-compat/.",
      })),
    ],
  },
};

export default tseslint.config(
  { ignores: ["dist"] },
  js.configs.recommended,
  tseslint.configs.strict,
  { languageOptions: { globals: globals.node } },
  {
    files: ["{src,examples,bench}/**/*.ts"],
    extends: [tseslint.configs.recommendedTypeCheckedOnly],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
    },
  },
  {
    files: ["src/firmware/**/*.ts"],
    rules: {
      // AssemblyScript's number types are all `number` to TypeScript, but a cast converts a value.
      "@typescript-eslint/no-unnecessary-type-assertion": "off",
      // An enum is an i32 there, and the firmware compares it with the words of records.
      "@typescript-eslint/no-unsafe-enum-comparison": "off",
      "@typescript-eslint/prefer-literal-enum-member": ["error", { allowBitwiseExpressions: true }],
    },
  },
  {
    files: ["**/*.as.ts"],
    // AssemblyScript's number types are all `number` to TypeScript, but a cast converts a value.
    rules: { "@typescript-eslint/no-unnecessary-type-assertion": "off" },
  },
  noImportCycles,
  nodeInternalsInOneFolder,
  layers.map((layer, depth) =>
    importsPointDown(
      [`src/${layer}/**`],
      // The firmware has a folder of its own that is called kernels.
      ["index", ...layers.slice(0, depth)].filter((to) => layer !== "firmware" || to !== "kernels"),
    ),
  ),
  importsPointDown(
    ["src/crypto.ts", "src/errors.ts", "src/package-files.ts"],
    ["index", ...layers],
  ),
);
