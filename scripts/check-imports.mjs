// Fails if a file of the controller imports against the direction of its folders.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';

/** A folder may import from the rows below its own, and from those after it in its own row. */
const ROWS = [
  ['cli', 'report', 'ui'],
  ['runtime', 'replay'],
  ['http', 'alerts'],
  ['receivers', 'storage'],
  ['policy', 'pipeline'],
  ['learning', 'analysis'],
  ['api', 'config', 'model'],
];
const ORDER = ROWS.flat();
/** These run in the browser, or must be able to. */
const PURE = ['ui', 'learning', 'analysis', 'api', 'model'];
/** The files of `config` that need Node. */
const NEEDS_NODE = /^config\/(basic-authorization|load-config|machine-memory)/;

const folderOf = (path) => path.split(sep)[0];

function problemWith(file, specifier) {
  const from = folderOf(file);
  const isPure = PURE.includes(from);
  // The model hashes ids with it, in functions that the browser never loads.
  if (specifier === 'node:crypto' && from === 'model') return undefined;
  if (specifier.startsWith('node:')) return isPure ? `${from} must not need Node` : undefined;
  if (!specifier.startsWith('.')) return undefined;
  const target = join(dirname(file), specifier);
  const to = folderOf(target);
  if (to === from || to === '..') return undefined;
  if (to === 'ui' || ORDER.indexOf(to) < ORDER.indexOf(from)) return `${from} must not import from ${to}`;
  const isTargetPure = PURE.includes(to) || (to === 'config' && !NEEDS_NODE.test(target));
  return isPure && !isTargetPure ? `${from} may import only pure code` : undefined;
}

function problemsIn(source, file) {
  if (!ORDER.includes(folderOf(file))) return [`${file}: its folder has no row in scripts/check-imports.mjs`];
  return ts.preProcessFile(readFileSync(join(source, file), 'utf8')).importedFiles.flatMap(({ fileName }) => {
    const problem = problemWith(file, fileName);
    return problem ? `${file} imports ${fileName}: ${problem}` : [];
  });
}

const source = process.argv[2] ?? fileURLToPath(new URL('../packages/controller/src', import.meta.url));
const problems = readdirSync(source, { recursive: true })
  .filter((file) => /\.tsx?$/.test(file))
  .flatMap((file) => problemsIn(source, file));
for (const problem of problems) console.error(problem);
process.exitCode = problems.length > 0 ? 1 : 0;
