import { dirname } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { decodeInstructions, decodeReport } from '@spanwise/agent/internal';
import { expect, test } from 'vitest';
import { writeFile } from '../support/recordings.mjs';
import { expectIncidentsAndSavings, expectWholeStore, released } from '../support/released.mjs';

const folderOfSchema = (version) =>
  dirname(writeFile('spanwise.duckdb', gunzipSync(released(`store-${version}.duckdb.gz`))));

test('messages of wire version 1 are read', () => {
  expect(decodeReport(released('report-1.msgpack'))).toMatchObject({
    service: 'agent',
    operations: [
      { name: 'call', target: 'db', count: 1, calls: { micros: [5000] } },
      { name: 'root', roots: 1, selfTime: { sum: 1000 } },
    ],
    spans: [{ durationUs: 5000 }, { parentId: '' }],
  });
  expect(decodeInstructions(released('instructions-1.msgpack'))).toMatchObject({
    epochMs: 5000,
    policy: { entries: [{ name: 'call', probability: 0.25 }] },
  });
});

test.each([1, 2])(
  'a DuckDB store of schema %i opens with its traces, history, policies and beliefs',
  async (version) => {
    await expectWholeStore(['--data-dir', folderOfSchema(version)], { hasFlowsAndPins: version > 1 });
  },
);

test('a DuckDB store of schema 3 opens with those, and with its incidents, mutes and savings', async () => {
  await expectIncidentsAndSavings(await expectWholeStore(['--data-dir', folderOfSchema(3)]));
});
