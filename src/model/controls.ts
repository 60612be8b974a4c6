/** The controls that dbwitness has evidence for, each with what it asks in our own words. The mapping is a judgement. */
export const CONTROLS = {
  "PCI DSS": {
    "10.2.1": "Logging is on for every component",
    "10.2.1.1": "Each person's access to cardholder data is logged",
    "10.2.1.2": "What administrators do is logged",
    "10.2.1.3": "Access to the logs is logged",
    "10.2.1.4": "Refused access is logged",
    "10.2.1.5": "Changes to accounts, credentials and privileges are logged",
    "10.2.1.6": "Starting, stopping and pausing the logs is logged",
    "10.2.1.7": "Creating and deleting system objects is logged",
    "10.2.2": "A record gives who, what, when, from where, on what, and the outcome",
    "10.3.2": "Logs are protected from change",
    "10.3.4": "A change to the logs raises an alert",
    "10.5.1": "Logs are kept for twelve months",
    "10.6.1": "Clocks are synchronised",
    "10.6.3": "Time settings are protected, and changes to them are reviewed",
    "10.7.2": "A failure of logging is detected",
    "10.7.3": "A failure's start, end, cause and remedy are recorded",
  },
  "SOC 2": {
    "CC7.1": "Changes of configuration and weaknesses are detected",
    "CC7.2": "Systems are monitored for anomalies",
    "CC7.3": "Events are evaluated",
  },
  "NIST 800-53": {
    "AU-2": "The chosen events are logged",
    "AU-3": "Records have the required content",
    "AU-5": "Failures of logging get a response",
    "AU-5(2)": "Failures of logging raise an alert at once",
    "AU-6": "Records are reviewed",
    "AU-6(8)": "The full text of privileged commands is reviewed",
    "AU-7": "Records can be searched and reported on",
    "AU-8": "Records have reliable timestamps",
    "AU-9": "Audit information is protected",
    "AU-9(3)": "It is protected by cryptography",
    "AU-10": "An action cannot be disowned",
    "AU-11": "Records are kept for a set time",
    "AU-12": "The system generates the records",
  },
  HIPAA: {
    "164.308(a)(1)(ii)(D)": "Activity in the system is reviewed",
    "164.312(b)": "Activity in the system is recorded and examined",
    "164.312(c)(1)": "Information is protected from improper change",
  },
  "ISO 27001": { "A.8.15": "Logs are produced, kept, protected and analysed" },
} as const;

type Catalogue = typeof CONTROLS;

function citing<Framework extends keyof Catalogue>(framework: Framework) {
  return (...numbers: (keyof Catalogue[Framework] & string)[]) => numbers.map((number) => `${framework} ${number}`);
}

// Rules and queries cite controls through these, so that a number which is not listed above does not compile.
export const pci = citing("PCI DSS");
export const soc2 = citing("SOC 2");
export const nist = citing("NIST 800-53");
export const hipaa = citing("HIPAA");
export const iso = citing("ISO 27001");

export function cite(...frameworks: string[][]): string[] {
  return frameworks.flat();
}
