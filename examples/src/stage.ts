import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import type { Order } from './service.ts';
import type { ServiceName } from './shop/routes.ts';
import type { Fault } from './shop/step.ts';
import { Child } from './stage/child.ts';
import { type Collector, type ExportedSpan, startCollector } from './stage/collector.ts';
import { startLoad } from './stage/load.ts';

const SERVICES: ServiceName[] = ['storefront', 'catalog', 'pricing', 'inventory', 'cart'];

export const SPANWISE: string = join(dirname(require.resolve('@spanwise/controller/package.json')), 'bin/spanwise.js');

/** The controller, the shop, a collector and the load, all on free ports of loopback. */
export class Stage {
  controllerUrl = '';
  failedVisits = 0;
  private readonly dataDir = mkdtempSync(join(tmpdir(), 'spanwise-demo-'));
  private controller: Child | undefined;
  private collector: Collector | undefined;
  private load: { stop(): Promise<void> } | undefined;
  private readonly services = new Map<ServiceName, Child>();

  /** Given the URL of a controller, it starts none. */
  async start(onSpan: (span: ExportedSpan) => void, controllerUrl?: string): Promise<void> {
    this.collector = await startCollector(onSpan);
    this.controllerUrl = controllerUrl ?? (await this.startController());
    for (const name of SERVICES) this.services.set(name, this.startService(name, this.collector.url));
    const urls = await Promise.all([...this.services.values()].map((service) => service.nextMessage()));
    const addresses = Object.fromEntries(SERVICES.map((name, index) => [name, urls[index]])) as Record<
      ServiceName,
      string
    >;
    await Promise.all(SERVICES.map((name) => this.order(name, { addresses })));
    this.load = startLoad(addresses.storefront, () => this.failedVisits++);
  }

  inject(service: ServiceName, fault: Fault): Promise<void> {
    return this.order(service, { fault });
  }

  /** In an order that lets every service export what it still holds. Safe after a failed start. */
  async stop(): Promise<void> {
    await this.load?.stop();
    await Promise.all([...this.services.values()].map((service) => service.stop()));
    await this.controller?.stop();
    this.collector?.stop();
    rmSync(this.dataDir, { recursive: true, force: true });
  }

  private startController(): Promise<string> {
    const controller = new Child(SPANWISE, ['serve', '--port', '0', '--epoch', '1s', '--data-dir', this.dataDir], {});
    this.controller = controller;
    const listening = new Promise<string>((resolve) => {
      controller.process.stderr?.on('data', () => {
        const url = /"url":"([^"]+)"/.exec(controller.log)?.[1];
        if (url) resolve(url);
      });
    });
    return controller.unlessItExits(listening);
  }

  private startService(name: ServiceName, collectorUrl: string): Child {
    const env = {
      OTEL_SERVICE_NAME: name,
      OTEL_EXPORTER_OTLP_ENDPOINT: collectorUrl,
      OTEL_METRICS_EXPORTER: 'none',
      OTEL_LOGS_EXPORTER: 'none',
      OTEL_BSP_SCHEDULE_DELAY: '500',
      SPANWISE_CONTROLLER_URL: this.controllerUrl,
    };
    return new Child(join(__dirname, 'service.cjs'), [], env, [join(__dirname, 'tracing.cjs')]);
  }

  private async order(name: ServiceName, order: Order): Promise<void> {
    const service = this.services.get(name) as Child;
    service.process.send(order);
    await service.nextMessage();
  }
}
