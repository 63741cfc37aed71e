// Lists the public interface as a user's compiler sees it, from the built declarations.
import { dirname, relative } from "node:path";
import ts from "typescript";

const printer = ts.createPrinter({ removeComments: true });

function textOf(node) {
  const text = printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile());
  return text.replace(/^(export |declare )+/, "").replace(/\s+/g, " ");
}

/**
 * Maps each export, and each member of it, to its declarations. A type that is not
 * exported is listed too if a listed declaration mentions it, as its shape is then public.
 */
function publicNodesOf(entry) {
  const program = ts.createProgram([entry], { module: ts.ModuleKind.NodeNext, types: [] });
  const checker = program.getTypeChecker();
  const listing = {};
  const seen = new Set();
  const resolve = (symbol) =>
    symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;

  function add(name, declarations) {
    listing[name] = [...new Set([...(listing[name] ?? []), ...declarations])];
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
      // A mapped type's members have no declaration of their own.
      if (!member.declarations) continue;
      const isOurs = !program.isSourceFileDefaultLibrary(member.declarations[0].getSourceFile());
      if (isOurs && /^[a-z]/i.test(member.name))
        add(`${symbol.name}.${member.name}`, member.declarations);
    }
  }

  const exported = checker.getExportsOfModule(
    checker.getSymbolAtLocation(program.getSourceFile(entry)),
  );
  for (const symbol of exported) visit(resolve(symbol));
  return { exports: exported.map(({ name }) => name).sort(), nodes: listing };
}

/** The names of the exports, and the text of every public declaration, by name. */
export function declarationsOf(entry) {
  const { exports, nodes } = publicNodesOf(entry);
  const texts = Object.entries(nodes).map(([name, list]) => [name, [...new Set(list.map(textOf))]]);
  return { exports, declarations: Object.fromEntries(texts) };
}

const hasComment = (node) => ts.getJSDocCommentsAndTags(node).some(({ comment }) => comment);

/** Types that only compute other types, so that no user meets their fields. */
const isComputation = (node) => ts.isConditionalTypeNode(node) || ts.isIndexedAccessTypeNode(node);

/** The named fields and methods of the object types that are written out inside a declaration. */
function membersWithin(node) {
  if (isComputation(node)) return [];
  const members = ts.isTypeLiteralNode(node) ? [...node.members] : [];
  ts.forEachChild(node, (child) => void members.push(...membersWithin(child)));
  return members.filter(({ name }) => name && ts.isIdentifier(name));
}

/**
 * The file and text of each export, member and overload for which an editor has no comment to show.
 * A type that is not exported needs none itself, but its members do.
 */
export function undocumentedIn(entry) {
  const { exports, nodes } = publicNodesOf(entry);
  const needed = Object.entries(nodes).flatMap(([name, list]) => {
    const isShown = name.includes(".") || exports.includes(name) || list.some(ts.isFunctionLike);
    return isShown ? list : list.filter(ts.isTypeAliasDeclaration).flatMap(membersWithin);
  });
  const inner = needed.filter((node) => !ts.isFunctionLike(node)).flatMap(membersWithin);
  return [...new Set([...needed, ...inner])]
    .filter((node) => !hasComment(node))
    .map((node) => `${relative(dirname(entry), node.getSourceFile().fileName)}: ${textOf(node)}`);
}
