export interface PhoneSettings {
  readonly serviceAddress: string;
  readonly sipPort: number;
  /** RTCP uses the next port. */
  readonly rtpPort: number;
  readonly floorKey: string;
}
