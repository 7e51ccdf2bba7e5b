import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { SPANWISE } from '../probe.ts';
import type { Finding } from '../report/finding.ts';
import { ClickHouseServer, storeUrl } from './clickhouse-server.ts';

/** Recorded traces, since made-up ones compress too well. */
export async function benchDisk(): Promise<Finding> {
  const [clickHouse] = (await ClickHouseServer.create(1)) as [ClickHouseServer];
  try {
    await clickHouse.start();
    const input = join(process.env.SPANWISE_PUBLIC_DATA as string, 'deathstarbench');
    execFileSync(process.execPath, [SPANWISE, 'import', input, '--store', storeUrl([clickHouse], 'disk')]);
    const table = [['Table', 'Rows', 'Bytes a row']];
    for (const name of ['spans', 'traces']) {
      await clickHouse.query(`OPTIMIZE TABLE disk.${name}_local`);
      table.push([name, ...(await clickHouse.sizeOf(name)).map((count) => Math.round(count).toLocaleString('en'))]);
    }
    return { title: 'Disk in ClickHouse', table, targets: [] };
  } finally {
    await clickHouse.remove();
  }
}
