import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { onTestFinished } from 'vitest';
import { parseAddress } from '#controller/store/clickhouse/address';
import { openClickHouseStore } from '#controller/store/clickhouse/clickhouse-store';
import { pathOf, unusedUrl } from './processes.mjs';

export const PASSWORD = 'p@ss/word';

const USERS = `<yandex><profiles><default><max_threads>2</max_threads></default></profiles><quotas><default/></quotas>
  <users><default><password>${PASSWORD}</password><networks><ip>127.0.0.1</ip></networks><profile>default</profile><quota>default</quota></default></users></yandex>`;

const freePort = async () => Number(new URL(await unusedUrl()).port);

class ClickHouseServer {
  folder = mkdtempSync(join(tmpdir(), 'spanwise-clickhouse-'));

  constructor(httpPort, tcpPort, interserverPort) {
    Object.assign(this, { httpPort, tcpPort, interserverPort });
  }

  configure(more) {
    const { folder } = this;
    writeFileSync(join(folder, 'users.xml'), USERS);
    writeFileSync(
      join(folder, 'config.xml'),
      `<yandex><logger><level>warning</level><log>${folder}/log</log></logger><listen_host>127.0.0.1</listen_host>
        <http_port>${this.httpPort}</http_port><tcp_port>${this.tcpPort}</tcp_port><keep_alive_timeout>10</keep_alive_timeout>
        <interserver_http_host>127.0.0.1</interserver_http_host><interserver_http_port>${this.interserverPort}</interserver_http_port>
        <path>${folder}/data/</path><tmp_path>${folder}/tmp/</tmp_path><users_config>users.xml</users_config>
        <mark_cache_size>268435456</mark_cache_size><timezone>UTC</timezone>${more}</yandex>`,
    );
  }

  async start() {
    const command = pathOf('clickhouse-server') ?? '/usr/sbin/clickhouse-server';
    if (!existsSync(command)) throw new Error("These tests need Debian's clickhouse-server.");
    this.child = spawn(command, [`--config-file=${join(this.folder, 'config.xml')}`], {
      cwd: this.folder,
      stdio: 'ignore',
    });
    this.exited = once(this.child, 'exit');
    while (!(await this.query('SELECT 1').catch(() => false))) {
      if (this.child.exitCode !== null)
        throw new Error(`ClickHouse ended: ${readFileSync(join(this.folder, 'log'), 'utf8')}`);
      await sleep(100);
    }
  }

  async query(body) {
    const response = await fetch(`http://127.0.0.1:${this.httpPort}/`, {
      method: 'POST',
      body,
      headers: { authorization: `Basic ${btoa(`default:${PASSWORD}`)}` },
    });
    if (!response.ok) throw new Error(await response.text());
    return (await response.text()).trim();
  }

  async kill() {
    this.child?.kill('SIGKILL');
    await this.exited;
  }
}

/** Real servers on loopback, one for each shard. `urlFor` gives the store's URL for a database. */
export async function startClickHouse(shards) {
  const servers = [];
  for (let shard = 0; shard < shards; shard++)
    servers.push(new ClickHouseServer(await freePort(), await freePort(), await freePort()));
  const shardOf = ({ tcpPort }) =>
    `<shard><replica><host>127.0.0.1</host><port>${tcpPort}</port><password>${PASSWORD}</password></replica></shard>`;
  for (const server of servers)
    server.configure(`<remote_servers><fleet>${servers.map(shardOf).join('')}</fleet></remote_servers>`);
  const stop = async () => {
    await Promise.all(servers.map((server) => server.kill()));
    for (const { folder } of servers) rmSync(folder, { recursive: true, force: true });
  };
  await Promise.all(servers.map((server) => server.start())).catch((error) => stop().then(() => Promise.reject(error)));
  const hosts = servers.map(({ httpPort }) => `127.0.0.1:${httpPort}`);
  const urlFor = (database = newDatabase()) =>
    `http://default:${encodeURIComponent(PASSWORD)}@${hosts}/${database}${shards > 1 ? '?cluster=fleet' : ''}`;
  return { servers, urlFor, stop };
}

export const newDatabase = () => `test_${randomUUID().slice(0, 8)}`;

/** As the conformance suites want it: a function that opens a store on the same data. */
export const placeAt = (url) => async () => {
  const store = await openClickHouseStore(parseAddress(url));
  onTestFinished(() => store.close());
  return store;
};
