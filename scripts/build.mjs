import { copyFileSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'tsdown';
import { licenceNotices } from './licence-notices.mjs';

const at = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));

const bundle = (folder, entry, options) =>
  build({
    config: false,
    cwd: at(folder),
    entry: entry.map((name) => `src/${name}.ts`),
    tsconfig: at('tsconfig.json'),
    platform: 'node',
    target: 'node20',
    logLevel: 'warn',
    dts: false,
    ...options,
  });

/** Two scripts that need nothing else: the controller's, and the report's, which also has the analyses. */
async function buildUi() {
  for (const name of ['app', 'report']) {
    await bundle('packages/controller', [], {
      entry: { [name]: `src/ui/${name}-main.tsx` },
      outDir: 'dist/ui',
      outputOptions: { entryFileNames: '[name].js', postFooter: licenceNotices },
      format: 'iife',
      platform: 'browser',
      target: 'es2023',
      minify: true,
      clean: false,
      deps: { alwaysBundle: [/./], neverBundle: [/^node:/], onlyBundle: false },
      // The analyses take three small things from the sampler, whose other modules need Node.
      treeshake: { moduleSideEffects: false },
    });
  }
  const styles = at('packages/controller/src/ui/styles');
  const sheets = readdirSync(styles)
    .sort()
    .map((name) => readFileSync(join(styles, name), 'utf8'));
  writeFileSync(at('packages/controller/dist/ui/ui.css'), sheets.join('\n'));
}

// The sampler and the agent are CommonJS only. `import` and `require` then share one copy of them,
// and `--require` loads them before an ES module's first line.
const library = { format: 'cjs', dts: true };

await bundle('packages/sampler', ['index', 'internal'], library);
await bundle('packages/agent', ['index', 'register'], library);
// Apart, so that the controller does not load the agent's HTTP client.
await bundle('packages/agent', ['internal'], { ...library, clean: false });
const workers = ['pipeline', 'query', 'report'].map((name) => [
  `${name}-worker`,
  `src/runtime/workers/${name}-worker.ts`,
]);
await bundle('packages/controller', [], {
  format: 'esm',
  entry: { main: 'src/cli/main.ts', ...Object.fromEntries(workers) },
});
await buildUi();
for (const name of ['sampler', 'agent', 'controller']) copyFileSync(at('LICENSE'), at(`packages/${name}/LICENSE`));
// CommonJS, because the auto-instrumentations patch modules as they are required.
// One at a time, or an entry would load another for the helpers that they share.
for (const [index, entry] of ['demo', 'stage', 'service', 'tracing', 'exit-with-parent'].entries()) {
  await bundle('examples', [entry], { format: 'cjs', clean: index === 0 });
}

if (process.argv.includes('--bench')) {
  const entries = ['main', 'faults/worker', 'cost/span-probe', 'cost/express-probe', 'scale/agent-probe'];
  for (const [index, entry] of entries.entries()) {
    await bundle('bench', [entry], { format: 'esm', clean: index === 0, deps: { skipNodeModulesBundle: true } });
  }
}
