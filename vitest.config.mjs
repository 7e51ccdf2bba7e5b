import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const packages = fileURLToPath(new URL('packages', import.meta.url));

export default defineConfig({
  resolve: {
    alias: [
      { find: /^@spanwise\/(\w+)$/, replacement: `${packages}/$1/src/index.ts` },
      { find: /^@spanwise\/(\w+)\/(\w+)$/, replacement: `${packages}/$1/src/$2.ts` },
      { find: /^#(\w+)\/(.+)$/, replacement: `${packages}/$1/src/$2.ts` },
    ],
  },
  test: {
    projects: [
      {
        extends: true,
        test: { name: 'main', include: ['test/{sampler,agent,controller,analysis,system}/*.test.mjs'] },
      },
      ...['browser', 'cluster', 'chdb', 'packages', 'apps'].map((name) => ({
        extends: true,
        test: { name, include: [`test/${name}/*.test.mjs`] },
      })),
    ],
    // No test measures time. These limits only end a hang, so they leave room for a busy machine.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 60_000, interval: 25 } },
    maxWorkers: 2,
    coverage: { include: ['packages/*/src/**/*.{ts,tsx}'], reporter: ['text-summary', 'html'] },
  },
});
