//! Damaged files get an error that says where, or a sound reading. Never a panic or a hang.
//!
//! Each test mutates its seeds a fixed number of times. To fuzz for longer, set `FUZZ_SECONDS`,
//! and `FUZZ_SEEDS` to a folder of more seeds: `FUZZ_SECONDS=600 cargo test --test mutation mps`.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::time::{Duration, Instant};

use superbasic::{Engine, Error, Monitor, Options, OptionsFile, Problem, ReadOptions, Start};

const ROUNDS: u64 = 4000;
const LARGEST_SEED: usize = 4000;

/// While fuzzing, an input of a few kilobytes that takes this long is a fault.
const SLOWEST: Duration = Duration::from_secs(20);

const WORDS: &str = "0 -1 1 2 7 80 -0 1e20 -1e30 1e308 -1e308 1e999 1e-320 nan inf -inf 1D+2 . - + \
    2147483647 2147483648 4294967296 18446744073709551615 99999999999999999999999 * $ # = ' \" é \
    [ ] ^ / : <= \\ \u{feff} \u{a0} 𝛑 \t \r \n \0";

struct Random(u64);

impl Random {
    fn below(&mut self, count: usize) -> usize {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 33) as usize % count.max(1)
    }

    fn pick<'a, T>(&mut self, items: &'a [T]) -> &'a T {
        &items[self.below(items.len())]
    }

    /// A stretch of `bytes` between two of the `stops`.
    fn span(&mut self, bytes: &[u8], stops: &[u8]) -> std::ops::Range<usize> {
        let at = self.below(bytes.len());
        let start = bytes[..at].iter().rposition(|b| stops.contains(b)).map_or(0, |k| k + 1);
        start..bytes[at..].iter().position(|b| stops.contains(b)).map_or(bytes.len(), |k| at + k)
    }
}

fn mutate(bytes: &mut Vec<u8>, other: &[u8], words: &[&str], random: &mut Random) {
    let at = random.below(bytes.len());
    let (word, line) = (random.span(bytes, b" \n"), random.span(bytes, b"\n"));
    let other_line = &other[random.span(other, b"\n")];
    let (place, new): (_, Vec<u8>) = match random.below(24) {
        0 => (at..bytes.len(), vec![]),
        1 => (at..bytes.len().min(at + random.below(9)), vec![]),
        2 | 3 => (at..bytes.len().min(at + 1), vec![random.below(256) as u8]),
        4 | 5 => (at..bytes.len().min(at + 1), vec![b'0' + random.below(10) as u8]),
        6 => (at..bytes.len().min(at + 4), random.pick(&[-1, i32::MAX, 3]).to_le_bytes().into()),
        7 | 8 => (at..at, random.pick(words).as_bytes().into()),
        9..=11 => (word, random.pick(words).as_bytes().into()),
        12 => ((word.start + 1).min(word.end)..word.end, random.below(80).to_string().into()),
        13..=15 => (word, other[random.span(other, b" \n")].into()),
        16 | 17 => (line, vec![]),
        18 | 19 => (line, other_line.into()),
        20 | 21 => (line.start..line.start, [other_line, b"\n"].concat()),
        22 => (line.start..line.start, [other_line, b"\n"].concat().repeat(random.below(200))),
        _ => (0..bytes.len(), bytes.iter().flat_map(|&byte| [byte, 0]).collect()),
    };
    bytes.splice(place, new);
}

/// Gives `parse` mutants of the seeds. It says whether it accepted one.
fn fuzz(name: &str, seeds: &[&[u8]], parse: impl Fn(&[u8]) -> bool) {
    let mut seeds: Vec<Vec<u8>> = seeds.iter().map(|seed| seed.to_vec()).collect();
    assert!(seeds.iter().all(|seed| parse(seed)), "a seed is refused");
    let own = seeds.len();
    for entry in std::env::var("FUZZ_SEEDS").iter().flat_map(|at| std::fs::read_dir(at).unwrap()) {
        let seed = std::fs::read(entry.unwrap().path()).unwrap();
        seeds.extend((seed.len() <= LARGEST_SEED).then_some(seed));
    }
    let seconds = std::env::var("FUZZ_SECONDS").ok().map(|text| text.parse::<u64>().unwrap());
    let words: Vec<&str> = WORDS.split(' ').collect();
    let (mut random, started) = (Random(seconds.unwrap_or(0)), Instant::now());
    let (mut rounds, mut accepted) = (0, 0);
    while seconds.map_or(rounds < ROUNDS, |seconds| started.elapsed().as_secs() < seconds) {
        let pool = if rounds % 2 == 0 { &seeds[..own] } else { &seeds[..] };
        let seed = random.pick(pool);
        let mut bytes = seed.clone();
        for _ in 0..=random.below(3) * random.below(3) {
            let other = if random.below(4) == 0 { random.pick(pool) } else { seed };
            mutate(&mut bytes, other, &words, &mut random);
        }
        let begun = Instant::now();
        match catch_unwind(AssertUnwindSafe(|| parse(&bytes))) {
            Ok(taken) if seconds.is_none() || begun.elapsed() < SLOWEST => {
                accepted += u64::from(taken);
            }
            _ => panic!("{name} failed on b\"{}\"", bytes.escape_ascii()),
        }
        rounds += 1;
    }
    println!("{name}: {rounds} inputs, {accepted} accepted");
    assert!(0 < accepted && accepted < rounds);
}

/// Checks that a refusal names its place, unless it is of the file as a whole.
fn refused(error: Error) -> bool {
    let text = error.to_string();
    let whole = ["gzip", "infinite or undefined", "expand to more"];
    assert!(["line ", "byte "].iter().chain(&whole).any(|word| text.contains(word)), "{text}");
    false
}

fn read_problem(bytes: &[u8]) -> bool {
    let mut options = ReadOptions::default();
    options.relax_integers = true;
    match superbasic::read_bytes(bytes, &options) {
        Ok((Problem::Quadratic(problem), _)) => problem.validate().unwrap(),
        Ok((Problem::Nonlinear(problem), _)) => {
            problem.validate().unwrap();
            let mut values = vec![0.0; problem.rows()];
            let mut jacobian = vec![0.0; problem.jacobian_entries()];
            let _ = problem.functions.evaluate(&problem.x0, Some(&mut values), Some(&mut jacobian));
        }
        Ok(_) => unreachable!(),
        Err(error) => return refused(error),
    }
    true
}

const FREE_MPS: &str = "*SENSE:Maximize\nNAME q\nOBJNAME\n cost\nROWS\n N free\n N cost\n E e\n \
    L l\n G g\nCOLUMNS\n m 'MARKER' 'INTORG'\n x cost 1 e 2\n m 'MARKER' 'INTEND'\n y l 1.5D2 g -1\n \
    z free 3 $ note\n x g 1\nRHS\n b e 1 cost 2\n b l 4\n other g 1\n LAGRANGE e 1\nRANGES\n \
    r e -2 g 3\nBOUNDS\n UP b x -1\n MI b y\n BV b z\n FX b w 2\n LO INITIAL y 3\nQMATRIX\n x x 2\n \
    x y 1\n y x 1\nQUADOBJ\n z z 1\nENDATA\n";

const FIXED_MPS: &str = "NAME          A MODEL\nROWS\n N  THE COST\n L  ROW 1\nCOLUMNS\n    \
    COL 1     THE COST            1.   ROW 1               2.\nRHS\n              ROW 1     4\n\
    ENDATA\n";

#[test]
fn mps() {
    let bakery = include_bytes!("../../../examples/bakery.mps");
    fuzz("mps", &[bakery, FREE_MPS.as_bytes(), FIXED_MPS.as_bytes()], read_problem);
}

const TYPED_LP: &str = "\\@column x x[1]\n\\@range r s\nmin: 3x - 2.5e-1 y[1,2] + [ 2 x ^ 2 - x * z ] / 2 \
    + z² + 7\nsuch that\n r: x + z >= -1\n s: x + z =< 4 t: >= -inf\n -2 <= x - 2 * z + 1 <= 3\n \
    1 ≤ z\nbounds\n -inf <= x <= 4\n z free\n y[1,2] = 2\nbin\n z\ngen\n x\nsemi\nend\n";

/// What is accepted must also survive being written.
#[test]
fn lp() {
    let bakery = include_bytes!("../../../examples/bakery.lp");
    let mut options = ReadOptions::default();
    options.relax_integers = true;
    fuzz("lp", &[bakery, TYPED_LP.as_bytes()], |bytes| {
        if let Ok((Problem::Quadratic(problem), _)) = superbasic::read_bytes(bytes, &options)
            && let Ok(text) = superbasic::encode(&problem, Path::new("copy.lp"))
        {
            let (Problem::Quadratic(copy), _) = superbasic::read_bytes(&text, &options).unwrap()
            else {
                panic!("the copy is an LP or QP")
            };
            assert!(copy.cost == problem.cost && copy.matrix == problem.matrix);
        }
        read_problem(bytes)
    });
}

/// The text form and the binary form of a .nl file, whose records `|` parts. In the binary form a
/// word with a point is a double, and any other an integer.
fn nl_forms(header: &str, body: &str) -> [Vec<u8>; 2] {
    let mut binary = format!("b{header}").replace('|', "\n").into_bytes();
    for record in body.split_terminator('|') {
        // A record that starts with `!` has a digit as its key.
        let record = record.strip_prefix('!').map_or_else(
            || record.split_at(usize::from(record.starts_with(char::is_alphabetic))),
            |record| record.split_at(1),
        );
        binary.extend(record.0.bytes());
        for word in record.1.split_whitespace() {
            match word.contains('.') {
                true => binary.extend(word.parse::<f64>().unwrap().to_le_bytes()),
                false => binary.extend(word.parse::<i32>().unwrap().to_le_bytes()),
            }
        }
    }
    [format!("g{header}{body}").replace('|', "\n").replace('!', "").into_bytes(), binary]
}

#[test]
fn nl() {
    let header = "3 1 1 0| 2 1 1 0 0| 1 1| 0 0| 2 2 2| 0 0 1 1| 0 0 0 0 0| 2 2| 0 0| 1 0 0 0 0|";
    let tail = "x1|0 0.5|r|!0 -1. 1.|b|!3|!2 0.|k1|1|J0 2|0 0.|1 3.|G0 2|0 1.|1 0.|";
    let nonlinear = "V2 1 0|0 2.|o41|v1|C0|o54|3|o5|v0|n2.|o2|v2|v1|o11|2|v0|n1.|O0 1|o35|o22|v0|\
        v1|o44|v2|o3|n1.|o0|v0|n-2.|";
    let quadratic = "V2 1 0|0 2.|v1|C0|n1.|O0 0|o0|o5|o1|v2|n2.|n2.|o2|v0|o16|v1|";
    let forms = [nonlinear, quadratic].map(|body| nl_forms(header, &format!("{body}{tail}")));
    fuzz("nl", &Vec::from_iter(forms.iter().flatten().map(Vec::as_slice)), read_problem);
}

#[test]
fn options() {
    let specs = "A title\nBegin  my run\n* comment\n  Major iterations  1.5D2 * more\n  Maximize\n  \
        Hessian limited memory\n  Print file = \"a * b.txt\"\n  Summary file 6\n  LU factor tol 3.99\n  \
        Problem Type = QP1\n  Solution yes\n  Total real workspace 500\n  Defaults\nEnd\nEndrun\n";
    let bare = "prob = Nag_QP2\nftol=1e-8\nNolist\nElastic mode No\nverify_level -1\nQPSolver CG";
    fuzz("options", &[specs.as_bytes(), bare.as_bytes()], |bytes| {
        let Ok(file) = OptionsFile::from_bytes(bytes).map_err(refused) else { return false };
        let mut options = Options::default();
        file.settings.iter().all(|(name, value)| options.set(name, value).unwrap().is_none())
    });
}

struct Silent;

impl Monitor for Silent {
    fn warn(&mut self, _: &str) {}
}

/// Whatever basis is accepted must lead to the same optimum.
#[test]
fn basis() {
    let bakery = include_bytes!("../../../examples/bakery.mps");
    let Ok((Problem::Quadratic(problem), _)) = superbasic::read_bytes(bakery, &Default::default())
    else {
        panic!("the example is an LP")
    };
    let best = superbasic::solve_qp(&problem, &Options::default()).unwrap().objective;
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{}.bas", std::process::id()));
    let map = "BAKERY ITN 3 Proceeding\nOBJ=PROFIT M= 4 N= 4 SB= 1 FORMAT=1\n3021\n3103\n \
        1 1.25D+01\n 3 2.5\n 0\nMULTIPLIERS\n 2 -4e0\n 0\n";
    let punch = "NAME          BAKERY    VALUES\n* FORMAT 1\n XU BREAD     FLOUR     1.2e1\n \
        XL PASTRY    WORK\n LL ROLLS     _dummy_   2\n UL CAKE\n* ROWS\n SB OVEN 15\nENDATA\n";
    let dump =
        "NAME\n BS BREAD 1\n SB ROLLS 3\n LL PASTRY 0.5\n UL CAKE 4\n BS FLOUR\n LL WORK\nENDATA";
    fuzz("basis", &[map, punch, dump].map(str::as_bytes), |bytes| {
        std::fs::write(&path, bytes).unwrap();
        let accepted = (0..3).filter(|kind| {
            let mut options = Options::default();
            options.engine = [Engine::Sparse, Engine::Dense][bytes.len() % 2];
            let Options { old_basis_file, insert_file, load_file, .. } = &mut options;
            *[old_basis_file, insert_file, load_file][*kind] = Some(path.clone());
            let outcome =
                superbasic::solve_qp_with(&problem, &options, &Start::default(), &mut Silent);
            outcome.map_or_else(refused, |solution| {
                assert!(!solution.success() || (solution.objective - best).abs() < 1e-6 * best);
                true
            })
        });
        accepted.count() > 0
    });
    std::fs::remove_file(path).unwrap();
}

#[test]
fn faults_that_fuzzing_found() {
    let header = "3 1 1 0| 1 0 1 0 0| 0 1| 0 0| 0 1 0| 0 0 1 1| 0 0 0 0 0| 0 0| 0 0| 0 0 0 0 0|";
    let crossed = "O0 0|n0.|b|!0 2. 1.|";
    let overflow = "O0 0|o5|o2|n1.e200|v0|n2.|b|!3|";
    assert!(read_problem(&nl_forms(header, "O0 0|o5|v0|n2.|b|!3|")[0]));
    for body in [crossed, overflow] {
        assert!(nl_forms(header, body).iter().all(|form| !read_problem(form)));
    }
}
