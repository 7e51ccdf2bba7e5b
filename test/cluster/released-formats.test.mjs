import { gunzipSync } from 'node:zlib';
import { onTestFinished, test } from 'vitest';
import { startClickHouse } from '../support/clickhouse.mjs';
import { expectWholeStore, released } from '../support/released.mjs';

test('a ClickHouse store of schema 1 opens with its traces, history, policies and beliefs', async () => {
  const clickHouse = await startClickHouse(1);
  onTestFinished(clickHouse.stop);
  for (const statement of JSON.parse(gunzipSync(released('clickhouse-1.json.gz'))))
    await clickHouse.servers[0].query(statement);
  await expectWholeStore(['--store', clickHouse.urlFor('released')]);
});
