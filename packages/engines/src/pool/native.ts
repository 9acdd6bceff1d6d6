/** The flags of a channel, as in native/lanes/job.h. */
export const CHANNEL_FLAGS = {
  interactive: 1,
  regularOnly: 2,
  localOnly: 4,
  bypassCache: 8,
  withoutStats: 16,
};
export const MAX_LANE_ALGORITHMS = 8;
