use super::*;

#[test]
fn filters_choose_files_and_the_oldest_comes_first() {
    for (config, expected) in [
        (json!({}), &["z.txt", "a.txt.bak", "sub/b.txt", "sub/deep/c.txt"][..]),
        (json!({ "maxQueueSize": 1, "recurse": false }), &["z.txt", "a.txt.bak"]),
        (json!({ "fileFilter": r"a|.*\.txt" }), &["z.txt", "sub/b.txt", "sub/deep/c.txt"]),
        (json!({ "pathFilter": "sub" }), &["z.txt", "a.txt.bak", "sub/b.txt"]),
        (json!({ "ignoreHiddenFiles": false, "fileFilter": r"\..*|d" }), &[".h", ".git/d"]),
        (json!({ "minimumFileAge": 450_000 }), &["z.txt", "a.txt.bak"]),
        (json!({ "maximumFileAge": 450_000 }), &["sub/b.txt", "sub/deep/c.txt"]),
        (json!({ "minimumSize": 6, "maximumSize": 9.0 }), &["a.txt.bak", "sub/b.txt"]),
    ] {
        let fixture = Fixture::new();
        let names = ["z.txt", "a.txt.bak", "sub/b.txt", "sub/deep/c.txt", ".h", ".git/d"];
        for (name, age) in names.into_iter().zip((1..=6).rev()) {
            fixture.append(name, name);
            fixture.set_age(name, age * 100);
        }
        assert_eq!(fixture.run(config.clone()).unwrap(), expected, "{config}");
    }
}

#[test]
fn each_file_is_read_by_one_instance_and_none_forgets_anothers() {
    let fixture = Fixture::new();
    let mut names: Vec<_> = (0..30).map(|number| format!("part-{number}.txt")).collect();
    names.iter().for_each(|name| fixture.append(name, name));
    let run_all = || {
        [0, 1, 2].map(|id| {
            fixture.host.set_instance(id, 3);
            fixture.run(json!({})).unwrap()
        })
    };
    let shares = run_all();
    assert!(shares.iter().all(|share| !share.is_empty()));
    let mut all = shares.concat();
    all.sort();
    names.sort();
    assert_eq!(all, names);
    assert_eq!(run_all().concat(), NONE);
}

#[test]
fn a_setting_that_cannot_work_is_refused_by_name() {
    for (field, config) in [
        ("numWorkers", json!({ "numWorkers": 4 })),
        ("fileFilter", json!({ "fileFilter": "*.txt" })),
        ("pathFilter", json!({ "pathFilter": "a)|(b" })),
        ("encoding", json!({ "encoding": "ebcdic" })),
        ("maxLineBytes", json!({ "maxLineBytes": 0 })),
        ("pollingInterval", json!({ "pollingInterval": 0 })),
        ("processedFileSuffix", json!({ "processedFileSuffix": "/../x" })),
        ("processedFileSuffix", json!({ "processedFileSuffix": ".done", "keepFile": true })),
    ] {
        assert_eq!(Fixture::new().try_open(config).err().unwrap().field(), Some(field));
    }
}
