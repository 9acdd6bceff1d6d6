import type { DaemonStatus } from '#daemon';

type Figure = [name: string, help: string, value: number];

function counters(status: DaemonStatus): Figure[] {
  return [
    ['jobs', 'Files and runs of bytes hashed', status.jobs],
    ['hashed_bytes', 'Bytes hashed', status.bytesHashed],
    [
      'algorithm_bytes',
      'Bytes hashed, counted once for each algorithm',
      status.algorithmBytes ?? status.bytesHashed,
    ],
    [
      'filled_lanes',
      "Lanes that had a stream, summed over the kernels' passes",
      status.lanes.lanesFilled ?? 0,
    ],
    ['offered_lanes', 'Lanes that could have had one', status.lanes.lanesOffered ?? 0],
    ['refusals', 'Requests and connections turned away', status.refused],
    ['failures', 'Requests that failed', status.failed],
    ['worker_deaths', 'Workers that died and were replaced', status.workers.died],
  ];
}

function gauges(status: DaemonStatus): Figure[] {
  const { inFlight, lanes, workers } = status;
  return [
    ['uptime_seconds', 'Time since the daemon started', status.uptimeSeconds],
    ['resident_memory_bytes', 'Resident memory', status.residentBytes],
    ['draining', '1 while the daemon is stopping', Number(status.draining)],
    ['connections', 'Connected clients', status.connections],
    ['open_requests', 'Requests under way', inFlight.requests],
    ['open_descriptors', 'Files held for clients', inFlight.descriptors],
    ['open_contexts', 'Digest contexts held for clients', inFlight.contexts],
    ['request_bytes', 'Bytes in the requests under way', inFlight.bytes],
    ['shared_bytes', "Clients' memory that is mapped", inFlight.sharedBytes],
    ['queued_jobs', 'Jobs that wait for a lane', lanes.queuedJobs],
    ['lanes', 'SIMD lanes of the threads at work', lanes.lanes],
    ['busy_lanes', 'SIMD lanes that have a job', lanes.busyLanes],
    ['thread_limit', 'Threads that may hash at once', lanes.threadLimit],
    ['busy_threads', 'Lane threads that have a job', lanes.busyThreads],
    [
      'stuck_threads',
      'Threads and workers that get nowhere',
      lanes.stuckThreads + workers.abandoned,
    ],
    ['workers', 'Workers for the engines that have no lanes', workers.threads],
  ];
}

/** Prometheus's text format. It says nothing of any one client. */
export async function metricsText(status: DaemonStatus): Promise<string> {
  const { Counter, Gauge, Registry } = await import('prom-client');
  const registry = new Registry();
  const spec = (name: string, help: string, ...labelNames: string[]) => ({
    name: `digestd_${name}`,
    help,
    labelNames,
    registers: [registry],
  });
  for (const [name, help, value] of counters(status)) {
    new Counter(spec(`${name}_total`, help)).inc(value);
  }
  for (const [name, help, value] of gauges(status)) new Gauge(spec(name, help)).set(value);

  const engines = new Gauge(spec('engine_ready', '1 for an engine that can be used', 'engine'));
  for (const { id, state } of status.engines)
    engines.set({ engine: id }, Number(state === 'ready'));
  const devices = new Gauge(spec('devices', 'Devices, by engine and state', 'engine', 'state'));
  for (const { engine, state } of status.devices as { engine: string; state: string }[]) {
    devices.inc({ engine, state });
  }
  return registry.metrics();
}
