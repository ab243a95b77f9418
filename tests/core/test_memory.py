from tidt_cli.core.memory import cgroup_limits


def write(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)


def test_a_limit_on_a_parent_group_counts(tmp_path):
    files = {
        "proc/self/cgroup": "0::/jobs/nightly\n",
        "sys/fs/cgroup/jobs/nightly/memory.max": "max\n",
        "sys/fs/cgroup/jobs/memory.max": "4096\n",
    }
    write(tmp_path, files)
    assert list(cgroup_limits(tmp_path)) == [4096]


def test_a_version_1_container_sees_its_limit_at_the_top(tmp_path):
    files = {
        "proc/self/cgroup": "5:cpu:/docker/a\n4:memory:/docker/a\n",
        "sys/fs/cgroup/memory/memory.limit_in_bytes": "512\n",
    }
    write(tmp_path, files)
    assert list(cgroup_limits(tmp_path)) == [512]


def test_a_system_without_cgroups_has_no_limit(tmp_path):
    assert list(cgroup_limits(tmp_path)) == []
