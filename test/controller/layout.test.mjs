import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { inRepository, runNode, scratchFolder } from '../support/processes.mjs';

test('the check of imports names each one that goes the wrong way, and no other', async () => {
  const source = scratchFolder();
  const files = {
    'storage/sound.ts': "import { a } from '../model/a.ts';\nimport 'node:fs';",
    'analysis/paths/upward.ts': "import type { Store } from '../../storage/store.ts';",
    'http/lazy.ts': "await import('../runtime/server.ts');",
    'ui/view.tsx': "import type { A } from '../storage/store.ts';\nimport type { B } from '../api/b.ts';",
    'model/impure.ts': "export { readFile } from 'node:fs';",
    'utilities/stray.ts': '',
  };
  for (const [file, text] of Object.entries(files)) {
    mkdirSync(dirname(join(source, file)), { recursive: true });
    writeFileSync(join(source, file), text);
  }
  const { code, stderr } = await runNode([inRepository('scripts/check-imports.mjs'), source]);
  expect([code, stderr.match(/^[^ :]+/gm).sort()]).toEqual([1, Object.keys(files).slice(1).sort()]);
});
