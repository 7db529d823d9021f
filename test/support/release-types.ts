// Reads a type in a release's source with the compiler, so that no list of its fields can be short.
import { join } from 'node:path';
import ts from 'typescript';

/** `{ 'groups[].talker': 'string', … }`: what `typeof` gives for each field where it is not null. */
export function fieldsOfType(release, file, name) {
  const path = join(release.directory, file);
  const program = ts.createProgram([path], { strict: true, lib: ['lib.es5.d.ts'], types: [] });
  const checker = program.getTypeChecker();

  const fieldsOf = (nullable, at) => {
    const type = checker.getNonNullableType(nullable);
    if (checker.isArrayType(type)) return fieldsOf(checker.getTypeArguments(type)[0], `${at}[]`);
    if (!(type.flags & ts.TypeFlags.Object)) {
      return [[at, checker.typeToString(checker.getBaseTypeOfLiteralType(type))]];
    }
    if (type.getStringIndexType()) return fieldsOf(type.getStringIndexType(), `${at}.*`);
    return type
      .getProperties()
      .flatMap((field) =>
        fieldsOf(checker.getTypeOfSymbol(field), at ? `${at}.${field.name}` : field.name),
      );
  };

  const module = checker.getSymbolAtLocation(program.getSourceFile(path));
  const symbol = checker.tryGetMemberInModuleExports(name, module);
  return Object.fromEntries(fieldsOf(checker.getDeclaredTypeOfSymbol(symbol), ''));
}
