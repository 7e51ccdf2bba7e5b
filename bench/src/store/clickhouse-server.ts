import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePorts } from '../free-ports.ts';

export const PASSWORD = 'p@ss/word';

const USERS = `<yandex><profiles><default><max_threads>2</max_threads></default></profiles><quotas><default/></quotas>
  <users><default><password>${PASSWORD}</password><networks><ip>127.0.0.1</ip></networks><profile>default</profile><quota>default</quota></default></users></yandex>`;

/** Debian's server on loopback, in a folder of its own. The cluster tests use it too. */
export class ClickHouseServer {
  readonly ports: { http: number; tcp: number; interserver: number };
  private readonly folder = mkdtempSync(join(tmpdir(), 'spanwise-clickhouse-'));
  private child: ChildProcess | undefined;
  private exited: Promise<unknown> | undefined;

  private constructor([http = 0, tcp = 0, interserver = 0]: number[]) {
    this.ports = { http, tcp, interserver };
    this.configure('');
  }

  static async create(count: number): Promise<ClickHouseServer[]> {
    const ports = await freePorts(3 * count);
    return Array.from({ length: count }, () => new ClickHouseServer(ports.splice(0, 3)));
  }

  get pid(): number | undefined {
    return this.child?.pid;
  }

  configure(moreXml: string): void {
    const { folder, ports } = this;
    writeFileSync(join(folder, 'users.xml'), USERS);
    writeFileSync(
      join(folder, 'config.xml'),
      `<yandex><logger><level>warning</level><log>${folder}/log</log></logger><listen_host>127.0.0.1</listen_host>
        <http_port>${ports.http}</http_port><tcp_port>${ports.tcp}</tcp_port><keep_alive_timeout>10</keep_alive_timeout>
        <interserver_http_host>127.0.0.1</interserver_http_host><interserver_http_port>${ports.interserver}</interserver_http_port>
        <path>${folder}/data/</path><tmp_path>${folder}/tmp/</tmp_path><users_config>users.xml</users_config>
        <mark_cache_size>268435456</mark_cache_size><timezone>UTC</timezone>${moreXml}</yandex>`,
    );
  }

  async start(): Promise<void> {
    const env = { ...process.env, PATH: `${process.env.PATH}${delimiter}/usr/sbin` };
    const config = `--config-file=${join(this.folder, 'config.xml')}`;
    const child = spawn('clickhouse-server', [config], { cwd: this.folder, env, stdio: 'ignore' });
    await once(child, 'spawn').catch(() => Promise.reject(new Error("This needs Debian's clickhouse-server.")));
    this.child = child;
    const abandon = (): boolean => child.kill('SIGKILL');
    process.once('exit', abandon);
    this.exited = once(child, 'exit').then(() => process.off('exit', abandon));
    while (!(await this.query('SELECT 1').catch(() => false))) {
      if (child.exitCode !== null)
        throw new Error(`ClickHouse ended: ${readFileSync(join(this.folder, 'log'), 'utf8')}`);
      await sleep(100);
    }
  }

  async query(body: string): Promise<string> {
    const headers = { authorization: `Basic ${btoa(`default:${PASSWORD}`)}` };
    const response = await fetch(`http://127.0.0.1:${this.ports.http}/`, { method: 'POST', body, headers });
    if (!response.ok) throw new Error(await response.text());
    return (await response.text()).trim();
  }

  async sizeOf(table: string): Promise<[rows: number, bytesEach: number]> {
    const [rows = 0, bytes = 0] = (
      await this.query(
        `SELECT sum(rows), sum(bytes_on_disk) FROM system.parts WHERE active AND table = '${table}_local'`,
      )
    )
      .split('\t')
      .map(Number);
    return [rows, bytes / rows];
  }

  async kill(): Promise<void> {
    this.child?.kill('SIGKILL');
    await this.exited;
  }

  async remove(): Promise<void> {
    await this.kill();
    rmSync(this.folder, { recursive: true, force: true });
  }
}

export const storeUrl = (servers: readonly ClickHouseServer[], path: string): string =>
  `http://default:${encodeURIComponent(PASSWORD)}@${servers.map(({ ports }) => `127.0.0.1:${ports.http}`)}/${path}`;
