//! `jtag`, on traffic that is written here, on the simulator's, and beside sigrok's decoder.

use serde_json::Value;

use crate::command::{Folder, Ran};

/// The opcodes are made up for these tests.
const DEVICES: &str = "--device ir=4,runbist=0110,extest=0000/5 --device rx.bsdl";
const BSDL: &str = r#"-- A comment; with a semicolon
entity Made_Up_1226 is
  generic (PHYSICAL_PIN_MAP : string := "BGA");
  attribute INSTRUCTION_LENGTH of Made_Up_1226 : entity is 3;
  attribute INSTRUCTION_OPCODE of Made_Up_1226: entity is
    "BYPASS (111), EXTEST (000)," & -- and
    "RUNBIST (101, 01X)";
  attribute REGISTER_ACCESS of Made_Up_1226 : entity is "RESULT[2] (RUNBIST)";
  attribute BOUNDARY_LENGTH of Made_Up_1226 : entity is 3;
end Made_Up_1226;"#;

/// TCK, TMS, TDI, TDO and TRST as `logic8`, two samples a clock.
#[derive(Default)]
struct Port(Vec<u8>);

impl Port {
    fn walk(&mut self, tms: &str) -> &mut Port {
        self.0.extend(
            tms.bytes()
                .flat_map(|tms| [16, 17].map(|clock| clock | (tms & 1) << 1)),
        );
        self
    }

    /// Bits are written as in BSDL, with the first to be shifted last.
    fn shift(&mut self, tdi: &str, tdo: &str) -> &mut Port {
        for (place, (tdi, tdo)) in tdi.bytes().zip(tdo.bytes()).enumerate().rev() {
            self.0.extend(
                [16, 17].map(|clock| {
                    clock | u8::from(place == 0) << 1 | (tdi & 1) << 2 | (tdo & 1) << 3
                }),
            );
        }
        self
    }

    fn decode(&self, flags: &str) -> Ran {
        let folder = Folder::with("rx.bsdl", BSDL);
        folder.pipe(
            &format!(
                "jtag --tck 0 --tms 1 --tdi 2 --tdo 3 --trst 4 --sample-rate 2M {DEVICES} {flags}"
            ),
            &self.0,
        )
    }
}

fn objects(ran: &Ran) -> Vec<Value> {
    ran.text()
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

#[test]
fn scans_are_shared_out_along_the_chain() {
    let mut port = Port::default();
    port.walk("1111101100")
        .shift("0000111", "0001001")
        .walk("1100")
        .shift("101", "110")
        .walk("0010")
        .shift("100", "010")
        .walk("10");
    // TRST ends a scan without an update.
    port.walk("10000").0.extend([0, 16]);
    let ran = port.decode("--json");
    let found = objects(&ran);
    assert_eq!(
        found
            .iter()
            .map(|object| object["kind"].as_str().unwrap())
            .collect::<Vec<_>>(),
        ["state", "ir", "dr", "state"]
    );
    let share = |device: &Value| {
        format!(
            "{} {} {} {}",
            device["instruction"], device["bits"], device["tdi"], device["tdo"]
        )
        .replace('"', "")
    };
    assert_eq!(
        [0, 1].map(|index| share(&found[1]["devices"][index])),
        ["EXTEST 4 0 1", "BYPASS 3 7 1"]
    );
    assert_eq!(
        [0, 1].map(|index| share(&found[2]["devices"][index])),
        ["EXTEST 5 12 0b", "BYPASS 1 1 0"]
    );
    port.decode("--states").says(
        0,
        &[
            "Pause-DR",
            "DR  6 bits  in 25  out 16",
            "device 1 MADE_UP_1226: BYPASS",
        ],
    );
}

#[test]
fn runbist_is_judged_by_the_datasheet() {
    let test = |detour: usize, stay: usize, result: &str, flags: &str| {
        let mut port = Port::default();
        port.walk("1111101100")
            .shift("0110010", "0001001")
            .walk("1");
        if detour > 0 {
            port.walk("1010").walk(&"0".repeat(detour)).walk("11");
        }
        port.walk(&"0".repeat(stay))
            .walk("100")
            .shift("000", result)
            .walk("10")
            .decode(flags)
    };
    test(0, 33_000, "011", "").says(0, &["RUNBIST  complete and pass", "for 33 ms"]);
    test(50, 33_000, "011", "").says(0, &["complete and pass"]);
    test(70, 33_000, "011", "").says(1, &["after 5082 system clocks, and 4096 are allowed"]);
    test(0, 20_000, "000", "").says(
        1,
        &[
            "for 20.000 ms, and the test takes about 33.0",
            "not complete",
        ],
    );
    test(0, 33_000, "011", "--system-clock 40M").says(1, &["about 54."]);
    test(0, 33_000, "010", "").says(1, &["failed or is not complete"]);
    let run = objects(&test(0, 33_000, "010", "--complete-bit 1 --json"))
        .pop()
        .unwrap();
    assert_eq!(
        (&run["complete"], &run["pass"]),
        (&true.into(), &false.into())
    );
}

#[test]
fn the_simulated_test_passes_under_1e_7() {
    let folder = Folder::with("rx.bsdl", BSDL);
    let run = |flags: &str| {
        let simulate = format!(
            "unserdes simulate --link scan921025 --word-clock 66M --runbist {DEVICES} {flags}"
        );
        folder.shell(&format!(
            "{simulate} | unserdes jtag {DEVICES} --complete-bit 0"
        ))
    };
    run("--error-rate 9e-8").says(0, &["complete and pass"]);
    ["--error-rate 1.1e-7", "--at 0:cable=0", "--at 1ms:burst=5"]
        .into_iter()
        .for_each(|flags| run(flags).says(1, &["the test failed"]));
    run("--words 10ms").says(1, &["not complete"]);
    folder
        .run("simulate --link scan921025 --runbist")
        .says(2, &["no opcodes", "--device"]);
    folder.write("bad.bsdl", BSDL.replace("(000)", "(00)"));
    folder
        .run("jtag --bsdl bad.bsdl x")
        .says(2, &["bad.bsdl: line 5", "EXTEST"]);
}

#[test]
#[ignore = "needs the corpus and sigrok-cli"]
fn corpus_scans_equal_sigroks() {
    let (folder, path) = (
        Folder::new(),
        crate::corpus::corpus("vcd/jtag_atxmega256a3u-bmda-jtag.vcd"),
    );
    let theirs = folder.shell(&format!("sigrok-cli -I vcd -i {path} -P jtag:tdi=tdi:tdo=tdo:tck=tck:tms=tms -A jtag=bitstring-tdi:bitstring-tdo")).text();
    let theirs: Vec<String> = theirs
        .lines()
        .map(|line| {
            line.split_once(": ")
                .unwrap()
                .1
                .split(" (")
                .next()
                .unwrap()
                .to_owned()
        })
        .collect();
    let lines = |scan: &Value| {
        ["tdi", "tdo"].map(|pin| {
            let bits: String = scan[pin]
                .as_str()
                .unwrap()
                .chars()
                .map(|digit| format!("{:04b}", digit.to_digit(16).unwrap()))
                .collect();
            let bits = &bits[bits.len() - scan["bits"].as_u64().unwrap() as usize..];
            format!(
                "{} {}: {bits}",
                scan["kind"].as_str().unwrap().to_uppercase(),
                pin.to_uppercase()
            )
        })
    };
    let ours: Vec<String> = objects(&folder.run(&format!("jtag {path} --json")))
        .iter()
        .filter(|object| object["kind"] != "state")
        .flat_map(lines)
        .collect();
    assert!(ours.len() > 100);
    assert_eq!(ours, theirs);
}
