import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished } from 'vitest';
import { parseAddress } from '#controller/store/clickhouse/address';
import { openClickHouseStore } from '#controller/store/clickhouse/clickhouse-store';
import { pathOf, scratchFolder, unusedUrl } from './processes.mjs';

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

export const ZOOKEEPER_JAR = '/usr/share/java/zookeeper.jar';

/** Stops when the test ends. Returns its port. */
export async function startZooKeeper() {
  const [folder, port] = [scratchFolder(), await freePort()];
  writeFileSync(
    join(folder, 'zoo.cfg'),
    `dataDir=${folder}\nclientPortAddress=127.0.0.1\nclientPort=${port}\nadmin.enableServer=false\n`,
  );
  const child = spawn(
    'java',
    ['-Xmx128m', '-cp', ZOOKEEPER_JAR, 'org.apache.zookeeper.server.ZooKeeperServerMain', join(folder, 'zoo.cfg')],
    { stdio: 'ignore' },
  );
  onTestFinished(() => child.kill('SIGKILL') && once(child, 'exit'));
  const isListening = () => {
    const socket = connect(port, '127.0.0.1');
    return once(socket, 'connect').then(
      () => Boolean(socket.destroy()),
      () => false,
    );
  };
  await expect.poll(isListening).toBe(true);
  return port;
}

/**
 * Real servers on loopback: a shard each, or with a ZooKeeper the replicas of one shard. `urlFor` gives the store's URL
 * for a database.
 */
export async function startClickHouse(count, zooKeeperPort) {
  const servers = [];
  for (let made = 0; made < count; made++)
    servers.push(new ClickHouseServer(await freePort(), await freePort(), await freePort()));
  const replicas = servers.map(
    ({ tcpPort }) => `<replica><host>127.0.0.1</host><port>${tcpPort}</port><password>${PASSWORD}</password></replica>`,
  );
  const layout = zooKeeperPort
    ? `<internal_replication>true</internal_replication>${replicas.join('')}`
    : replicas.join('</shard><shard>');
  for (const [at, server] of servers.entries()) {
    const replication = `<zookeeper><node><host>127.0.0.1</host><port>${zooKeeperPort}</port></node></zookeeper><macros><shard>1</shard><replica>r${at}</replica></macros>`;
    server.configure(
      `<remote_servers><fleet><shard>${layout}</shard></fleet></remote_servers>${zooKeeperPort ? replication : ''}`,
    );
  }
  const stop = async () => {
    await Promise.all(servers.map((server) => server.kill()));
    for (const { folder } of servers) rmSync(folder, { recursive: true, force: true });
  };
  await Promise.all(servers.map((server) => server.start())).catch((error) => stop().then(() => Promise.reject(error)));
  const hosts = servers.map(({ httpPort }) => `127.0.0.1:${httpPort}`);
  const urlFor = (database = newDatabase()) =>
    `http://default:${encodeURIComponent(PASSWORD)}@${hosts}/${database}${count > 1 ? `?cluster=fleet&replicated=${Boolean(zooKeeperPort)}` : ''}`;
  return { servers, urlFor, stop };
}

export const newDatabase = () => `test_${randomUUID().slice(0, 8)}`;

/** As the conformance suites want it: a function that opens a store on the same data. */
export const placeAt = (url) => async () => {
  const store = await openClickHouseStore(parseAddress(url));
  onTestFinished(() => store.close());
  return store;
};
