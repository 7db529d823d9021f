// What the kernel has counted for a process.
import { readdirSync, readFileSync } from 'node:fs';

/** The scheduler's own account of all the process's threads, user and kernel time together. */
export function cpuNs(pid) {
  const onCpuNs = (thread) =>
    Number(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, 'utf8').split(' ')[0]);
  return readdirSync(`/proc/${pid}/task`).reduce((sum, thread) => sum + onCpuNs(thread), 0);
}

/** A number from /proc/PID/status. Memory is in KiB. */
export function statusField(pid, field) {
  const status = readFileSync(`/proc/${pid}/status`, 'utf8');
  return Number(new RegExp(`^${field}:\\s*(\\d+)`, 'm').exec(status)[1]);
}
