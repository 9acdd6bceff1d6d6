import type { DeviceReport } from '#engines/devices';
import type { DaemonStatus } from '#sdk/client';
import { formatDuration, formatSize } from '../flags/units.js';
import { alignColumns, deviceLines } from '../inspect/tables.js';

const INDENT = '  ';

function count(value: number): string {
  return value.toLocaleString('en-US');
}

function summaryRows(status: DaemonStatus, socket: string, bytesPerSecond?: number): string[][] {
  const { lanes, workers, inFlight } = status;
  const uptime = formatDuration(status.uptimeSeconds * 1000);
  const state = status.draining ? 'draining' : 'running';
  const { algorithmBytes = status.bytesHashed } = status;
  const byAlgorithm =
    algorithmBytes > status.bytesHashed
      ? `, ${formatSize(algorithmBytes)} counting each algorithm`
      : '';
  const { lanesFilled = 0, lanesOffered } = lanes;
  const fill = lanesOffered
    ? `, ${Math.round((100 * lanesFilled) / lanesOffered)}% full so far`
    : '';
  const rate = bytesPerSecond === undefined ? '' : `, now ${formatSize(bytesPerSecond)}/s`;
  return [
    [
      'Daemon',
      `${state} for ${uptime}, pid ${status.pid}, ${formatSize(status.residentBytes)} resident`,
    ],
    ['Socket', socket],
    [
      'Hashed',
      `${formatSize(status.bytesHashed)} in ${count(status.jobs)} job${status.jobs === 1 ? '' : 's'}${byAlgorithm}${rate}`,
    ],
    ['Errors', `${count(status.refused)} refused, ${count(status.failed)} failed`],
    [
      'Queue',
      `${count(lanes.queuedJobs)} waiting, ${count(inFlight.requests)} requests and ${count(inFlight.contexts)} contexts open`,
    ],
    [
      'Lanes',
      `${lanes.busyLanes} of ${lanes.lanes} busy, on ${lanes.busyThreads} of ${lanes.threadLimit} threads, ${lanes.stuckThreads} stuck${fill}`,
    ],
    ['Workers', `${workers.threads} running, ${workers.died} died, ${workers.abandoned} abandoned`],
    ['Clients', `${count(status.connections)} connected`],
  ];
}

function clientLines({ clients }: DaemonStatus): string {
  if (clients.length === 0) return '';
  const rows = clients.map(({ pid, uid, requests, contexts, jobs, bytesHashed }) => [
    ...[pid, uid, requests, contexts, jobs].map(String),
    formatSize(bytesHashed),
  ]);
  return alignColumns([['PID', 'UID', 'REQUESTS', 'CONTEXTS', 'JOBS', 'HASHED'], ...rows], INDENT);
}

export function statusText(status: DaemonStatus, socket: string, bytesPerSecond?: number): string {
  const engines = status.engines.map(({ id, state, reason = '' }) => [id, state, reason]);
  const devices = status.devices as DeviceReport[];
  const text = [
    alignColumns(summaryRows(status, socket, bytesPerSecond)),
    clientLines(status),
    `Engines\n${alignColumns(engines, INDENT)}`,
    devices.length > 0 ? `Devices\n${deviceLines(devices, INDENT)}` : '',
  ].join('');
  // Engines and devices word their own names and reasons.
  return text.replace(/(?!\n)\p{Cc}/gu, '?');
}
