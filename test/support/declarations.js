// Lists the public interface as a user's compiler sees it, from the built declarations.
import ts from "typescript";

const printer = ts.createPrinter({ removeComments: true });

function textOf(node) {
  const text = printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile());
  return text.replace(/^(export |declare )+/, "").replace(/\s+/g, " ");
}

/**
 * Maps each export, and each member of it, to the text of its declarations. A type that is not
 * exported is listed too if a listed declaration mentions it, as its shape is then public.
 */
export function declarationsOf(entry) {
  const program = ts.createProgram([entry], { module: ts.ModuleKind.NodeNext, types: [] });
  const checker = program.getTypeChecker();
  const listing = {};
  const seen = new Set();
  const resolve = (symbol) =>
    symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;

  function add(name, declarations) {
    listing[name] = [...new Set([...(listing[name] ?? []), ...declarations.map(textOf)])];
    declarations.forEach(visitMentions);
  }

  function visitMentions(node) {
    const name = node.typeName ?? node.exprName;
    const symbol = name && checker.getSymbolAtLocation(name);
    if (symbol) visit(resolve(symbol));
    ts.forEachChild(node, visitMentions);
  }

  function visit(symbol) {
    const file = symbol.declarations?.[0]?.getSourceFile();
    if (!file || program.isSourceFileDefaultLibrary(file) || seen.has(symbol)) return;
    if (symbol.flags & ts.SymbolFlags.TypeParameter) return;
    seen.add(symbol);
    if (!(symbol.flags & (ts.SymbolFlags.Class | ts.SymbolFlags.Interface))) {
      return add(symbol.name, symbol.declarations);
    }
    for (const member of checker.getPropertiesOfType(checker.getDeclaredTypeOfSymbol(symbol))) {
      const isOurs = !program.isSourceFileDefaultLibrary(member.declarations[0].getSourceFile());
      if (isOurs && /^[a-z]/i.test(member.name))
        add(`${symbol.name}.${member.name}`, member.declarations);
    }
  }

  const exported = checker.getExportsOfModule(
    checker.getSymbolAtLocation(program.getSourceFile(entry)),
  );
  for (const symbol of exported) visit(resolve(symbol));
  return { exports: exported.map(({ name }) => name).sort(), declarations: listing };
}
